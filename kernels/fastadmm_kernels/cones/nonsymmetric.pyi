from fastadmm_kernels._types import Array, Indices
from fastadmm_kernels.cones.barrier import Barrier

class Nonsymmetric(Barrier):
    def __init__(self, first: int, kinds: Indices, exponents: Array) -> None: ...
