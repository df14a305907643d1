from fastadmm_kernels._types import Array
from fastadmm_kernels.runtime.base import Kernel
from fastadmm_kernels.runtime.team import Team

class Anderson(Kernel):
    size: int
    memory: int
    accepted: int
    rejected: int
    residual: float
    def __init__(self, metric: Array, memory: int, team: Team | None = None) -> None: ...
    def reset(self) -> None: ...
    def step(self, state: Array, step: Array, extrapolate: bool) -> None: ...
