from fastadmm_kernels.form.scaling import Scaling
from fastadmm_kernels.runtime.base import Kernel
from fastadmm_kernels.runtime.team import Team

class Conditions(Kernel):
    def __init__(self, scaling: Scaling, team: Team | None = None) -> None: ...
