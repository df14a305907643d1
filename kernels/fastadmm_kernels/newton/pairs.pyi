from fastadmm_kernels.runtime.base import Kernel

class Pairs(Kernel):
    size: int
    count: int
