from typing import Any

from fastadmm_kernels._types import Array
from fastadmm_kernels.linalg.matrices import Matrix
from fastadmm_kernels.runtime.team import Team

class RowStored(Matrix):
    def squared_product(self, weights: Array | None, adjoint: bool) -> Array: ...

class Dense(RowStored):
    def __init__(self, array: Array, team: Team) -> None: ...

class Sparse(RowStored):
    def __init__(
        self, starts: Any, places: Any, entries: Array, columns: int, team: Team
    ) -> None: ...
