from fastadmm_kernels.admm.algorithm import Algorithm
from fastadmm_kernels.programs.run import Run

class HalpernTrial(Algorithm):
    def __init__(self, run: Run, is_warm: bool) -> None: ...
