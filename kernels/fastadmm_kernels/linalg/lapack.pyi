import numpy as np
from numpy.typing import NDArray

from fastadmm_kernels._types import Array

def rough_eigh(matrix: Array) -> tuple[NDArray[np.float32], NDArray[np.float32]]: ...
def log_det_in_place(matrix: Array, inverts: bool) -> float: ...
