from fastadmm_kernels._types import Array
from fastadmm_kernels.runs import Run
from fastadmm_kernels.sweeps import GaussSeidel
from fastadmm_kernels.team import Team

class Accelerated(Run):
    sigma: float
    reached: float
    spread: float
    epsilon: float
    demand: float
    most_work: float
    steps: int
    inner: Array

class Inexact(GaussSeidel):
    correction: float
    epsilon: float
    growth: float
    iteration: float
    z: Array
    loops: list[Accelerated]
    def __init__(self, runs: list[Run], rows: int, team: Team) -> None: ...
    def triangle_product(self, v: Array, transposed: bool) -> Array: ...
