from fastadmm_kernels._types import Array, Indices
from fastadmm_kernels.linalg.factors import SparseFactor
from fastadmm_kernels.runtime.team import Team

ROUND_OPERATIONS: float

class SparseLDL(SparseFactor):
    entries: float
    operations: float
    fits: bool
    parts: int
    def __init__(
        self,
        starts: Indices,
        places: Indices,
        values: Array,
        order: Indices,
        most_entries: float,
        team: Team | None = None,
        cuts: Indices | None = None,
    ) -> None: ...
    def tree(self) -> Indices: ...
