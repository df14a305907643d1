from fastadmm_kernels.form.lifted import Form
from fastadmm_kernels.linalg.kkt import KKT
from fastadmm_kernels.newton.pairs import Pairs
from fastadmm_kernels.runtime.base import Kernel

class Newton(Kernel):
    def __init__(self, pairs: Pairs, form: Form, linear: KKT) -> None: ...
