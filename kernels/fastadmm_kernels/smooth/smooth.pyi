from collections.abc import Callable

from fastadmm_kernels._types import Array
from fastadmm_kernels.prox.proximal import Prox
from fastadmm_kernels.runtime.base import Kernel

class Gradient(Kernel):
    size: int
    evaluations: int
    def __init__(self, size: int) -> None: ...
    def __call__(self, x: Array) -> tuple[float, Array]: ...

class Callback(Gradient):
    def __init__(
        self,
        size: int,
        value: Callable[[Array], float],
        gradient: Callable[[Array], Array],
        address: int = 0,
    ) -> None: ...

class GradientProx(Prox):
    def __init__(self, function: Gradient, reduction: float) -> None: ...
