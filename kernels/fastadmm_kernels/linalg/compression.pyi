from typing import Any

from fastadmm_kernels._types import Array

def sort_by_line(
    lines: Any, places: Any, entries: Array, count: int, length: int
) -> tuple[Any, Any, Array]: ...
