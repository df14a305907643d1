from fastadmm_kernels._types import Array
from fastadmm_kernels.linalg.matrices import Matrix

ASYMMETRY: float
COARSE: float

def is_symmetric(matrix: Matrix) -> bool: ...
def shifted_for_rounding(diagonal: Array, sums: Array, is_coarse: bool) -> int: ...
