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
    last_z: Array
    step: Array
    move: Array
    rho: Array
    inverse_rho: Array
    anchor_image: Array
    anchor_target: Array
    anchor_gradient: Array
    def __init__(
        self, system: System, prox: Prox, accelerator: Anderson, relaxation: float
    ) -> None: ...
    def advance(self, count: int, goal: float = -1) -> int: ...
