from collections.abc import Callable

from fastadmm_kernels._types import Array, Indices
from fastadmm_kernels.linalg.factors import SparseFactor
from fastadmm_kernels.runtime.base import Kernel
from fastadmm_kernels.runtime.team import Team

class Analysis(Kernel):
    size: int
    entries: float
    work: float
    in_panels: bool
    ordering: str
    factor: SparseFactor
    def __init__(
        self,
        size: int,
        rows: Indices,
        columns: Indices,
        entries: Array,
        team: Team,
        most_entries: float,
        dissect: Callable[[Indices, Indices], Indices | None],
        picks: Indices | None = None,
        most_work: float = ...,
    ) -> None: ...
