"""Names for the array types that the package passes around."""

from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

Array: TypeAlias = NDArray[np.float64]
Indices: TypeAlias = NDArray[np.intp]
Mask: TypeAlias = NDArray[np.bool_]
Shape: TypeAlias = tuple[int, ...]
Values: TypeAlias = float | Array  # one number for every entry, or one each
MatrixLike: TypeAlias = Any  # an array, a SciPy sparse matrix or a linear operator
Stored: TypeAlias = Any  # a two-dimensional array, or a CSR or CSC array
