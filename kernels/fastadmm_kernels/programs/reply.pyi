from types import SimpleNamespace
from typing import Any, TypeVar

from fastadmm_kernels._types import Array

R = TypeVar("R")

def osqp_reply(
    found: tuple[Any, ...],
    text: str,
    status: int,
    polish: int,
    iterations: int,
    rho_updates: int,
    rho: float,
    seconds: tuple[float, ...],
) -> SimpleNamespace: ...
def flat_result(
    kind: type[R],
    x: Array,
    y: Array | None,
    status: str,
    objective: float,
    iterations: int,
    measures: tuple[float, float, float],
    seconds: float,
    stages: tuple[str, ...] = (),
    certificate: Array | None = None,
    history: dict[str, Array] | None = None,
    state: Any = None,
) -> R: ...
