from fastadmm_kernels.programs.data import Data
from fastadmm_kernels.runtime.base import Kernel

GUARD_SLACK: float

class Settings:
    tol: float
    time_limit: float
    rho: float
    relaxation: float
    max_iter: int
    accelerates: bool
    allows_active_set: bool
    is_osqp: bool
    is_guarded: bool
    linear_solver: str
    def use_presolve(self, choice: bool | None) -> None: ...
    def use_osqp_criterion(self, absolute: float, relative: float, with_gap: bool) -> None: ...

class Supervisor(Kernel): ...

class Run(Kernel):
    def __init__(self, data: Data) -> None: ...
