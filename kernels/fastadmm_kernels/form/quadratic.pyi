from fastadmm_kernels._types import Array, Values
from fastadmm_kernels.linalg.matrices import Matrix
from fastadmm_kernels.runtime.base import Kernel

class Quadratic(Kernel):
    size: int
    def __init__(
        self,
        size: int,
        P: Matrix | None,
        F: Matrix | None,
        weights: Array,
        targets: Array,
        curvature: Values,
        centre: Values,
        slope: Values,
        constant: float,
    ) -> None: ...
    def value_and_gradient(self, x: Array) -> tuple[float, Array]: ...
    def hessian_product(self, direction: Array) -> Array: ...
