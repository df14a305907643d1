from fastadmm_kernels._types import Indices, Values
from fastadmm_kernels.prox.proximal import Prox

class BlockThreshold(Prox):
    def __init__(
        self, starts: Indices, weight: Values, bounds: tuple[Values, Values] | None = None
    ) -> None: ...

class Permuted(Prox):
    def __init__(self, inner: Prox, order: Indices) -> None: ...
