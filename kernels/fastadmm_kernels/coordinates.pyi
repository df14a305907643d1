from typing import Any

from fastadmm_kernels._types import Array, Indices
from fastadmm_kernels.matrices import Matrix
from fastadmm_kernels.proximal import Prox
from fastadmm_kernels.runs import Run
from fastadmm_kernels.stored import Sparse

class SparseCoordinates(Run):
    def __init__(
        self, cuts: Indices, columns: Matrix, prox: Prox, *, lines: Sparse, **others: Any
    ) -> None: ...
    def weigh_rows(self, weights: Array) -> None: ...
