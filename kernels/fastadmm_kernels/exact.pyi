from typing import Any

from fastadmm_kernels._types import Values
from fastadmm_kernels.matrices import Matrix
from fastadmm_kernels.runs import Run
from fastadmm_kernels.systems import System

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
