from typing import Any

from fastadmm_kernels._types import Array, Indices
from fastadmm_kernels.runtime.team import Team

class DenseColumns:
    rows: int
    count: int
    def __init__(
        self, array: Array, chosen: Indices, means: Array | None, roots: Array | None
    ) -> None: ...
    def block(self, team: Team) -> Array: ...
    def multiply(self, x: Array, team: Team) -> Array: ...

def sparse_columns(
    starts: Any,
    places: Any,
    entries: Array,
    shape: tuple[int, int],
    given_by_rows: bool,
    chosen: Indices,
    roots: Array | None,
    new_starts: Any,
    by_rows: bool,
) -> tuple[Any, Array]: ...
