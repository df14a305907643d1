from typing import Any

from fastadmm_kernels._types import Array
from fastadmm_kernels.programs.settings import Settings

def solve_range(
    patterns: tuple[Any, ...],
    stacks: tuple[Any, ...],
    shared: tuple[Any, ...],
    host: Any,
    settings: Settings,
    spent: float,
    first: int,
    last: int,
    x: Array,
    y: Array,
    figures: Array,
) -> None: ...
