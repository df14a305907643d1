from fastadmm_kernels._types import Indices
from fastadmm_kernels.runtime.base import Kernel

class AssemblyTree(Kernel):
    def __init__(
        self, starts: Indices, places: Indices, parents: Indices, counts: Indices, threads: int
    ) -> None: ...
