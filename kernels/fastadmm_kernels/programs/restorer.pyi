from fastadmm_kernels.programs.reduction import Reduction
from fastadmm_kernels.programs.run import Run, Supervisor

class Restorer(Supervisor):
    def __init__(self, outer: Run, reduction: Reduction) -> None: ...
