from typing import Self

from fastadmm_kernels._types import Array, Values

class Magnitudes:
    largest: float
    def add(self, values: Array, units: Values = 1.0) -> Self: ...
    def reference(
        self, one: float, fallback: float, reach: float = 0, tol: float = 0
    ) -> tuple[float, float, float]: ...
    def below_gap(self, ratio: float, share: float, one: float) -> float: ...
