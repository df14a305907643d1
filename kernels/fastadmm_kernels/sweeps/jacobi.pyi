from fastadmm_kernels._types import Array, Indices
from fastadmm_kernels.runtime.team import Team
from fastadmm_kernels.sweeps.sweeps import Sweep
from fastadmm_kernels.sweeps.updates import BlockUpdate

class Jacobi(Sweep):
    damping: float
    least_damping: float
    proposal: Array
    def __init__(
        self, updates: list[BlockUpdate], rows: int, team: Team, shares: Indices
    ) -> None: ...
