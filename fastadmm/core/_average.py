"""The running average of the iterates, which the O(1/k) theorems are about."""

from typing import Any

import numpy as np

from fastadmm._types import Array
from fastadmm.form import Iterate, Scaling
from fastadmm_kernels.control import Algorithm, Check


class Averaged(Algorithm):
    """Runs another algorithm one iteration at a time, and offers the mean of its points."""

    def __init__(self, inner: Algorithm, scaling: Scaling, is_weighted: bool) -> None:
        self.inner, self.scaling, self.is_weighted = inner, scaling, is_weighted
        self.stage, self.success, self.is_global = inner.stage, inner.success, inner.is_global
        lifted = scaling.lifted
        self.prox = lifted.prox_kernel()
        self.sums = Iterate(np.zeros(lifted.variables), *np.zeros((2, lifted.size)))
        self.iterations, self.total_weight = 0, 0.0

    def advance(self, count: int, shortfall: float) -> int:
        for _ in range(count):
            self.inner.advance(1, 0.0)
            self.iterations += 1
            weight = self.inner.weight(self.iterations) if self.is_weighted else 1.0
            for total, part in zip(self.sums, self.inner.point(), strict=True):
                total += weight * part
            self.total_weight += weight
        self.rho = self.inner.rho
        return count

    def point(self) -> Iterate:
        """The mean y is no subgradient at the mean z. A proximal step gives a pair that is."""
        x, z, y = (total / self.total_weight for total in self.sums)
        steps = 1 / (self.scaling.rho * self.scaling.metric)
        v = z + steps * y
        z = self.prox(v, steps)
        return Iterate(x, z, (v - z) / steps)

    def adapt(self, check: Check) -> None:
        self.inner.adapt(check)

    def drift(self) -> tuple[Array, Array] | None:
        return self.inner.drift()

    def is_diverging(self) -> bool:
        return self.inner.is_diverging()

    def pace(self) -> Any:
        return self.inner.pace()

    def retire(self, check: Check) -> Algorithm:
        return self.inner

    def describe(self) -> str:
        return self.inner.describe()
