from typing import Any

from fastadmm_kernels._types import Array, Indices
from fastadmm_kernels.linalg.matrices import Matrix
from fastadmm_kernels.prox.proximal import Prox
from fastadmm_kernels.runtime.team import Team
from fastadmm_kernels.sweeps.updates import BlockUpdate

def panel_threads(rows: int, widest_block: int, team: Team) -> int: ...

class DensePanels(BlockUpdate):
    def __init__(
        self,
        offsets: Indices,
        columns: Matrix,
        prox: Prox,
        *,
        lines: Array,
        team: Team,
        **others: Any,
    ) -> None: ...
    def squared_norms(self) -> Array: ...
