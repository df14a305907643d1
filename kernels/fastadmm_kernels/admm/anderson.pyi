from fastadmm_kernels._types import Array
from fastadmm_kernels.runtime.base import Kernel

class Anderson(Kernel):
    size: int
    memory: int
    accepted: int
    rejected: int
    residual: float
    def __init__(self, metric: Array, memory: int) -> None: ...
    def reset(self) -> None: ...
    def step(self, state: Array, step: Array, extrapolate: bool) -> None: ...
