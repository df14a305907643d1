from fastadmm_kernels._types import Array
from fastadmm_kernels.form.scaling import Scaling
from fastadmm_kernels.runtime.base import Kernel

class Penalty(Kernel):
    setting: tuple[float, Array]
    def __init__(self, scaling: Scaling, rho: float, is_local: bool) -> None: ...
    def plausible(self, level: float) -> float: ...
