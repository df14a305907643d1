from fastadmm_kernels._types import Values
from fastadmm_kernels.prox.proximal import Prox

class SortedL1(Prox):
    def __init__(self, size: int, weights: Values) -> None: ...

class TotalVariation(Prox):
    def __init__(self, size: int, weight: Values) -> None: ...
