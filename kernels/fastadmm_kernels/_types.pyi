from typing import TypeAlias

import numpy as np
from numpy.typing import NDArray

Array: TypeAlias = NDArray[np.float64]  # contiguous, in C order
Indices: TypeAlias = NDArray[np.intp]
Values: TypeAlias = float | Array
