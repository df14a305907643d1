from fastadmm_kernels._types import Array
from fastadmm_kernels.runtime.team import Team
from fastadmm_kernels.sweeps.sweeps import Sweep
from fastadmm_kernels.sweeps.updates import BlockUpdate

class Accelerated(BlockUpdate):
    sigma: float
    reached: float
    spread: float
    epsilon: float
    demand: float
    most_work: float
    reach: float
    is_quadratic: bool
    knows_gradient: bool
    steps: int
    inner: Array

class Inexact(Sweep):
    correction: float
    epsilon: float
    growth: float
    iteration: float
    z: Array
    loops: list[Accelerated]
    def __init__(self, updates: list[BlockUpdate], rows: int, team: Team) -> None: ...
    def triangle_product(self, v: Array, transposed: bool) -> Array: ...
