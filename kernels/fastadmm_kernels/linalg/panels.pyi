from fastadmm_kernels._types import Array
from fastadmm_kernels.runtime.team import Team

def add_gram(gram: Array, scale: float, array: Array, of_rows: bool, team: Team) -> None: ...
