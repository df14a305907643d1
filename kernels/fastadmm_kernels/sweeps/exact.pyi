from typing import Any

from fastadmm_kernels._types import Values
from fastadmm_kernels.linalg.matrices import Matrix
from fastadmm_kernels.linalg.systems import System
from fastadmm_kernels.sweeps.runs import Run

class NarrowQuadratics(Run): ...

class WideQuadratic(Run):
    def set_system(self, system: System) -> None: ...

class InnerLoop(Run):
    reduction: float
    most_steps: int
    steps: int
    def __init__(
        self, *arguments: Any, metric: Matrix | None = None, weights: Values = 0.0, **others: Any
    ) -> None: ...
