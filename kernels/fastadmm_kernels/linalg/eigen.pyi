from typing import Any

from numpy.typing import NDArray

from fastadmm_kernels._types import Array
from fastadmm_kernels.runtime.team import Team

def eigh(matrix: Array, team: Team, is_single: bool = False) -> tuple[Array, NDArray[Any]]: ...
