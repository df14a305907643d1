from fastadmm_kernels._types import Array, Indices
from fastadmm_kernels.runtime.base import Kernel

class Pairs(Kernel):
    size: int
    count: int
    def __init__(
        self,
        units: Array,
        places: Indices,
        levels: Array,
        signs: Array,
        lefts: Array,
        slacks: Array,
        duals: Array,
        equalities: Array,
    ) -> None: ...
    def mu(self) -> float: ...
    def multiplier(self) -> Array: ...
