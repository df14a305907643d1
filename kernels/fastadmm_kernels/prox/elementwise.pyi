from fastadmm_kernels._types import Array, Values
from fastadmm_kernels.prox.proximal import Elementwise

class SoftThreshold(Elementwise):
    def __init__(self, size: int, weight: Values) -> None: ...

class Clip(Elementwise):
    def __init__(self, size: int, lower: Values, upper: Values) -> None: ...

class PiecewiseLinear(Elementwise):
    def __init__(self, size: int, breakpoint_at: float, left: Values, right: Values) -> None: ...

class Huber(Elementwise):
    def __init__(self, size: int, delta: Values) -> None: ...

class Logistic(Elementwise):
    def __init__(self, labels: Array, weights: Array) -> None: ...
