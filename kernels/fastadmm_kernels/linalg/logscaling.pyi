import numpy as np
from numpy.typing import NDArray

from fastadmm_kernels._types import Array, Indices

def column_logarithms(
    starts: Indices, places: Indices, entries: Array, columns: Array
) -> NDArray[np.bool_]: ...
