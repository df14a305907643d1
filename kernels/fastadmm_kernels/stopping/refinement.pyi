from fastadmm_kernels.form.scaling import Scaling
from fastadmm_kernels.runtime.base import Kernel

class Refinement(Kernel):
    def __init__(self, scaling: Scaling) -> None: ...
