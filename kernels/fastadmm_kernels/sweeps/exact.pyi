from typing import Any

from fastadmm_kernels._types import Values
from fastadmm_kernels.linalg.matrices import Matrix
from fastadmm_kernels.linalg.systems import System
from fastadmm_kernels.sweeps.updates import BlockUpdate

class NarrowQuadratics(BlockUpdate): ...

class WideQuadratic(BlockUpdate):
    def set_system(self, system: System) -> None: ...

class InnerLoop(BlockUpdate):
    reduction: float
    most_steps: int
    steps: int
    def __init__(
        self, *arguments: Any, metric: Matrix | None = None, weights: Values = 0.0, **others: Any
    ) -> None: ...
