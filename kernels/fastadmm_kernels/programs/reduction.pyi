from fastadmm_kernels.programs.data import Data
from fastadmm_kernels.runtime.base import Kernel

class Reduction(Kernel):
    def __init__(self, original: Data) -> None: ...
