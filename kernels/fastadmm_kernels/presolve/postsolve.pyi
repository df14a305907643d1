from fastadmm_kernels.runtime.base import Kernel

class Postsolve(Kernel):
    def __init__(self, variables: int, size: int) -> None: ...
