from fastadmm_kernels._types import Array, Indices
from fastadmm_kernels.linalg.factors import SparseFactor

class SparseLDL(SparseFactor):
    entries: float
    operations: float
    fits: bool
    def __init__(
        self, starts: Indices, places: Indices, values: Array, order: Indices, most_entries: float
    ) -> None: ...
    def tree(self) -> tuple[Indices, Indices, Indices]: ...
