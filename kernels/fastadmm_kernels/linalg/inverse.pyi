from fastadmm_kernels._types import Array
from fastadmm_kernels.runtime.team import Team

def log_det_in_place(matrix: Array, inverts: bool, team: Team) -> float: ...
