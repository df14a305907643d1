from fastadmm_kernels._types import Array, Indices
from fastadmm_kernels.linalg.factors import SparseFactor
from fastadmm_kernels.runtime.team import Team

class SupernodalLDL(SparseFactor):
    entries: float
    def __init__(
        self,
        starts: Indices,
        places: Indices,
        values: Array,
        order: Indices,
        parents: Indices,
        counts: Indices,
        team: Team,
    ) -> None: ...
