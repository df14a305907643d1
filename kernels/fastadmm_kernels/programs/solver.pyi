from fastadmm_kernels.admm.iteration import Iteration
from fastadmm_kernels.programs.data import Data
from fastadmm_kernels.runtime.base import Kernel

class Solver(Kernel):
    admm: Iteration | None
    data: Data
    presolved: Solver | None
    may_presolve: bool
    def __init__(self, data: Data, may_search: bool = True) -> None: ...
