from fastadmm_kernels._types import Array
from fastadmm_kernels.anderson import Anderson
from fastadmm_kernels.base import Kernel
from fastadmm_kernels.proximal import Prox
from fastadmm_kernels.systems import System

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
