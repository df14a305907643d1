from typing import Any

from fastadmm_kernels._types import Array, Indices, Values
from fastadmm_kernels.form.quadratic import Quadratic
from fastadmm_kernels.linalg.matrices import Matrix
from fastadmm_kernels.runtime.base import Kernel

class Form(Kernel):
    variables: int
    size: int
    is_piecewise_linear: bool
    product_work: float
    def __init__(
        self,
        quadratic: Quadratic,
        G: Matrix,
        entries: Any,
        offset: Values,
        terms: list[Any],
        block_starts: Indices,
        constraint_rows: int,
        ties: Indices | None,
        product_work: float,
    ) -> None: ...
    def set_start_slope(self, k: int, slopes: Values) -> None: ...
    def set_copies(self, places: Indices, columns: Indices) -> None: ...
    def answer(self, z: Array) -> Array: ...
    def tied_mean(self, values: Array) -> Array: ...
