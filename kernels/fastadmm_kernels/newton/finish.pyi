from fastadmm_kernels._types import Array
from fastadmm_kernels.control.algorithm import CompiledAlgorithm
from fastadmm_kernels.form.lifted import Form
from fastadmm_kernels.form.scaling import Scaling
from fastadmm_kernels.linalg.kkt import KKT
from fastadmm_kernels.prox.proximal import Prox

def finish_work(form: Form, linear: KKT, overhead: float) -> float: ...

class Finish(CompiledAlgorithm):
    has_failed: bool
    def __init__(
        self, scaling: Scaling, linear: KKT, prox: Prox | None, is_retry: bool, overhead: float
    ) -> None: ...
    def start_at(self, iterate: tuple[Array, Array, Array], image: Array) -> None: ...
