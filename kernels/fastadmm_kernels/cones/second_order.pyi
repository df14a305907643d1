from fastadmm_kernels._types import Indices
from fastadmm_kernels.cones.barrier import Barrier

class SecondOrder(Barrier):
    def __init__(self, starts: Indices) -> None: ...
