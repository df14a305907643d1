from collections.abc import Callable
from typing import Any

from fastadmm_kernels.control.algorithm import Algorithm, Check
from fastadmm_kernels.runtime.base import Kernel

COLD: int
RESUMED: int
GUESS: int
UPDATED: int
STAGES: list[str]

class Observer(Kernel):
    def add(self, run: Run, status: int) -> bool: ...
    def going_on(self, description: str, reason: str = "") -> None: ...

class Run(Kernel):
    tol: float
    time_limit: float
    max_iter: int
    iterations: int
    is_plain: bool
    keeps_last: bool
    checks_each_iteration: bool
    observer: Observer | None
    stops: Callable[[], bool] | None
    algorithm: Algorithm
    criterion: Any
    check: Check
    rho: float
    start: int
    status: int
    cold_iterations: int
    cold_distance: float
    stages: tuple[str, ...]
    def begin(self, spent: float) -> None: ...
    def attach(self, criterion: Any, start: int) -> None: ...
    def tighten(self, tol: float) -> None: ...
    def change_criterion(self, criterion: Any) -> None: ...
    def hand_over(self, algorithm: Algorithm, reason: str | None = "") -> None: ...
    def add_stage(self, name: str) -> None: ...
    def advance(self) -> None: ...
    def judge(self) -> int: ...
    def keeps_answer(self) -> int: ...
    def limit_reached(self) -> int: ...
    def elapsed(self) -> float: ...
    def seconds_left(self) -> float: ...
