from fastadmm_kernels._types import Array
from fastadmm_kernels.form.lifted import Form
from fastadmm_kernels.form.scaling import Scaling
from fastadmm_kernels.linalg.matrices import Matrix
from fastadmm_kernels.runtime.base import Kernel
from fastadmm_kernels.runtime.team import Team

INNER_SHARE: float

def check_work(form: Form) -> float: ...

class Optimality(Kernel):
    primal_size: float
    dual_size: float
    trusts_size: bool
    def __init__(
        self,
        scaling: Scaling,
        coupling: Matrix | None,
        is_feasibility_problem: bool,
        team: Team | None = None,
    ) -> None: ...
    def refresh(self) -> None: ...
    def assess(
        self, iterate: tuple[Array, Array, Array], tol: float, rounding: Array | None = None
    ) -> tuple[Array, Array, float, float, float, float]: ...
