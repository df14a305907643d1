from fastadmm_kernels.presolve.draft import Draft
from fastadmm_kernels.presolve.postsolve import Postsolve
from fastadmm_kernels.runtime.base import Kernel

class ParallelLines(Kernel):
    def __init__(self, draft: Draft, stack: Postsolve) -> None: ...
