from fastadmm_kernels._types import Array, Indices, Values
from fastadmm_kernels.prox.proximal import Prox

class BlockThreshold(Prox):
    def __init__(
        self, starts: Indices, weight: Values, bounds: tuple[Values, Values] | None = None
    ) -> None: ...
    def value(self, x: Array) -> float: ...

class Permuted(Prox):
    def __init__(self, inner: Prox, order: Indices) -> None: ...
