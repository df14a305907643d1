from collections.abc import Callable
from typing import Any

from fastadmm_kernels._types import Array
from fastadmm_kernels.runtime.base import Kernel

RUNNING: int
SOLVED: int
INFEASIBLE: int
UNBOUNDED: int
ITERATION_LIMIT: int
TIME_LIMIT: int
DIVERGED: int
STOPPED: int
OVERDUE: int

class Criterion(Kernel):
    check_work: float
    latest: Any
    best: Any
    certificate: Array | None
    search: Callable[[Array | None, float], Any] | None
    def assess(self, point: Any, tol: float) -> Any: ...
    def distance(self, residuals: Any) -> float: ...
    def find_certificate(
        self, latest: Any, drift: tuple[Array, Array], is_feasible: bool
    ) -> tuple[Any, Array] | None: ...
    def unbounded_direction(self, latest: Any, drift: Array) -> Array | None: ...
    def forget_points(self) -> None: ...
