from fastadmm_kernels._types import Array
from fastadmm_kernels.admm.anderson import Anderson
from fastadmm_kernels.linalg.systems import System
from fastadmm_kernels.prox.proximal import Prox
from fastadmm_kernels.runtime.base import Kernel

class Splitting(Kernel):
    relaxation: float
    system: System
    v: Array
    z: Array
    def __init__(
        self, system: System, prox: Prox, accelerator: Anderson, relaxation: float
    ) -> None: ...
    def advance(self, count: int, goal: float = -1) -> int: ...
    def start_at(self, x: Array, y: Array, stationarity: Array, rho: Array | float) -> None: ...
