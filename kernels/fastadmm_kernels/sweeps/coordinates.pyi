from typing import Any

from fastadmm_kernels._types import Array, Indices
from fastadmm_kernels.linalg.matrices import Matrix
from fastadmm_kernels.linalg.stored import Sparse
from fastadmm_kernels.prox.proximal import Prox
from fastadmm_kernels.sweeps.updates import BlockUpdate

class SparseCoordinates(BlockUpdate):
    def __init__(
        self, offsets: Indices, columns: Matrix, prox: Prox, *, lines: Sparse, **others: Any
    ) -> None: ...
    def weigh_rows(self, weights: Array) -> None: ...
