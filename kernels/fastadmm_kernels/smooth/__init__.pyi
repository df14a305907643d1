from collections.abc import Callable
from typing import Any

from fastadmm_kernels._types import Array, Values
from fastadmm_kernels.linalg import Matrix
from fastadmm_kernels.prox import Prox
from fastadmm_kernels.runtime import Kernel, Team

# smooth.pyx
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
        compiled: Any = None,
    ) -> None: ...

class GradientProx(Prox):
    def __init__(self, function: Gradient, reduction: float) -> None: ...

# gradients.pyx
class Huber(Gradient):
    def __init__(self, size: int, weight: Values, delta: Values) -> None: ...

class Logistic(Gradient):
    def __init__(self, labels: Array, weights: Array) -> None: ...

class Form(Gradient):
    def __init__(self, hessian: Matrix, by_columns: bool = False) -> None: ...

class Composed(Gradient):
    def __init__(self, inner: Gradient, matrix: Matrix, offset: Values, scale: float) -> None: ...

class Sum(Gradient):
    def __init__(self, size: int, terms: list[tuple[int, Gradient]]) -> None: ...

class LogSumExp(Gradient): ...

# margins.pyx
def logistic(
    image: Array, labels: Array, weights: Array, team: Team
) -> tuple[float, Array, Array]: ...

class Poisson(Gradient):
    def __init__(self, counts: Array, offset: Array, weights: Array) -> None: ...

class Multinomial(Gradient):
    def __init__(self, labels: Any, classes: int, weights: Array) -> None: ...
