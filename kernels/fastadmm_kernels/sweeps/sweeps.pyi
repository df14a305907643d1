from fastadmm_kernels._types import Array
from fastadmm_kernels.admm.anderson import Anderson
from fastadmm_kernels.runtime.base import Kernel
from fastadmm_kernels.runtime.team import Team
from fastadmm_kernels.sweeps.updates import BlockUpdate

class Sweep(Kernel):
    rho: float
    dual_step: float
    listing_margin: float
    residual: float
    dual_change: float
    state: Array
    x: Array
    y: Array
    augmented_y: Array
    extra: Array
    subgradient: Array
    size: int
    rows: int
    all_rows: int
    def accelerate(self, accelerator: Anderson | None) -> None: ...
    def advance(self, count: int, goal: float = -1) -> int: ...
    def full_sweep(self) -> None: ...
    def advance_active(self, count: int) -> None: ...

class GaussSeidel(Sweep):
    relaxation: float
    def __init__(
        self,
        updates: list[BlockUpdate],
        rows: int,
        all_rows: int,
        team: Team,
        *,
        together: int = 0,
        parts: int = 1,
    ) -> None: ...

class Smoothed(Sweep):
    smoothing: float
    def __init__(
        self, updates: list[BlockUpdate], rows: int, team: Team, centres: Array
    ) -> None: ...
