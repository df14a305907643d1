from fastadmm_kernels._types import Array
from fastadmm_kernels.admm.anderson import Anderson
from fastadmm_kernels.runtime.base import Kernel
from fastadmm_kernels.runtime.team import Team
from fastadmm_kernels.sweeps.runs import Run

class GaussSeidel(Kernel):
    rho: float
    dual_step: float
    relaxation: float
    alertness: float
    residual: float
    turned: float
    state: Array
    x: Array
    y: Array
    force: Array
    extra: Array
    subgradient: Array
    size: int
    rows: int
    forces: int
    def __init__(
        self,
        runs: list[Run],
        rows: int,
        forces: int,
        team: Team,
        *,
        together: int = 0,
        extra: int = 0,
        parts: int = 1,
    ) -> None: ...
    def accelerate(self, accelerator: Anderson | None) -> None: ...
    def advance(self, count: int, goal: float = -1) -> int: ...
    def survey(self) -> None: ...
    def advance_watched(self, count: int) -> None: ...

class Smoothed(GaussSeidel):
    smoothing: float
    def __init__(self, runs: list[Run], rows: int, team: Team, centres: Array) -> None: ...
