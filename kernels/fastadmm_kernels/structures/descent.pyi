from fastadmm_kernels.runtime.base import Kernel
from fastadmm_kernels.runtime.team import Team

class Descent(Kernel):
    def __init__(self, tasks: int, is_positive: bool, team: Team) -> None: ...
