from fastadmm_kernels._types import Array, Values
from fastadmm_kernels.linalg.matrices import Matrix
from fastadmm_kernels.smooth.smooth import Gradient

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
