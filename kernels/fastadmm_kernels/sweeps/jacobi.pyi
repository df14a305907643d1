from fastadmm_kernels._types import Array, Indices
from fastadmm_kernels.runtime.team import Team
from fastadmm_kernels.sweeps.runs import Run
from fastadmm_kernels.sweeps.sweeps import GaussSeidel

class Jacobi(GaussSeidel):
    damping: float
    least_damping: float
    proposal: Array
    def __init__(self, runs: list[Run], rows: int, team: Team, shares: Indices) -> None: ...
