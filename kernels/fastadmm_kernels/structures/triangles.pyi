from fastadmm_kernels._types import Array, Indices
from fastadmm_kernels.runtime.base import Kernel
from fastadmm_kernels.runtime.team import Team

class Triangles(Kernel):
    def __init__(
        self, v: Array, step: Array, upper: Indices, mirror: Indices, team: Team
    ) -> None: ...
    def reflect(self, thresholds: Array, linear_terms: Array, targets: Array) -> None: ...
    def step_to(self, images: Array, relaxation: float) -> None: ...
