from fastadmm_kernels._types import Array, Indices
from fastadmm_kernels.runs import Run
from fastadmm_kernels.sweeps import GaussSeidel
from fastadmm_kernels.team import Team

class Jacobi(GaussSeidel):
    damping: float
    least_damping: float
    proposal: Array
    def __init__(self, runs: list[Run], rows: int, team: Team, shares: Indices) -> None: ...
