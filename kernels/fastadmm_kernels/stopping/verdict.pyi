from typing import Any, TypeVar

from fastadmm_kernels._types import Array

R = TypeVar("R")

def passes(objective: float, primal: float, dual: float, gap: float, tol: float) -> bool: ...
def concluded(
    kind: type[R],
    status: str,
    x: Array,
    y: Array | None,
    objective: float,
    measures: tuple[float, float, float],
    tol: float,
    certificate: Array | None,
    iterations: int,
    seconds: float,
    stages: tuple[str, ...] = (),
    history: dict[str, Array] | None = None,
    state: Any = None,
    others: tuple[Any, ...] = (),
    names: tuple[str | None, ...] = (),
) -> R: ...
