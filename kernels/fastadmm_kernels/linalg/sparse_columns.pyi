from typing import Any

from fastadmm_kernels._types import Array, Indices
from fastadmm_kernels.linalg.stored import Sparse
from fastadmm_kernels.runtime.team import Team

def sparse_columns(
    lines: Sparse,
    given_by_rows: bool,
    chosen: Indices,
    roots: Array | None,
    by_rows: bool,
    team: Team,
) -> tuple[Array, Any, Any]: ...
