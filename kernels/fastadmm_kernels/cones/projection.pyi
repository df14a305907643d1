from fastadmm_kernels._types import Array, Indices
from fastadmm_kernels.prox.proximal import Prox

ZERO: int
SECOND_ORDER: int
EXPONENTIAL: int
DUAL_EXPONENTIAL: int
POWER: int
DUAL_POWER: int
SEMIDEFINITE: int
SQUARE_SEMIDEFINITE: int

class Projection(Prox):
    largest_work: float
    largest_order: int
    def __init__(self, kinds: Indices, starts: Indices, exponents: Array) -> None: ...
