from fastadmm_kernels._types import Array
from fastadmm_kernels.admm.half_steps import HalfStep
from fastadmm_kernels.form.quadratic import Quadratic
from fastadmm_kernels.linalg.matrices import Matrix
from fastadmm_kernels.runtime.base import Kernel

class Halpern(Kernel):
    eta: float
    weight: float
    bias: float
    least_weight: float
    most_weight: float
    restarts: bool
    iterations: int
    primal: HalfStep
    dual: HalfStep
    def __init__(
        self,
        primal: HalfStep,
        dual: HalfStep,
        G: Matrix,
        slope: Array,
        minus_offset: Array,
        quadratic: Quadratic | None,
        hessian_unit: float,
        eta: float,
    ) -> None: ...
    def start(self, x: Array, y: Array) -> None: ...
    def rebalance(self) -> None: ...
    def advance(self, count: int) -> None: ...
