from typing import Self

from fastadmm_kernels._types import Array, Values

class Magnitudes:
    count: float
    largest: float
    def add(self, values: Array, units: Values = 1.0) -> Self: ...
    def reference(self, one: float, largest: float = 0) -> tuple[float, float, float]: ...
    def below_gap(self, ratio: float, share: float, one: float) -> float: ...
