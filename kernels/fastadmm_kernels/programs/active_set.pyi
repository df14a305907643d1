from fastadmm_kernels.programs.data import Data
from fastadmm_kernels.runtime.base import Kernel

class ActiveSet(Kernel):
    def __init__(self, data: Data) -> None: ...
