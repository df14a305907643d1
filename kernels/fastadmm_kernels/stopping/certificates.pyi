from fastadmm_kernels._types import Array
from fastadmm_kernels.form.scaling import Scaling
from fastadmm_kernels.runtime.base import Kernel

SEARCH_BUDGET: int
INFEASIBLE: int
UNBOUNDED: int

class Certificates(Kernel):
    refusals: int
    tol: float
    def __init__(self, scaling: Scaling) -> None: ...
    def begin_run(self) -> None: ...
    def search(
        self,
        iterate: tuple[Array, Array, Array],
        image: Array,
        dx: Array,
        dy: Array,
        is_infeasible: bool,
        size: float,
    ) -> tuple[int, Array | None]: ...
    def far_ray(self, iterate: tuple[Array, Array, Array], dx: Array) -> Array | None: ...
    def infeasibility(self, direction: Array) -> Array | None: ...
    def unboundedness(self, direction: Array) -> Array | None: ...
