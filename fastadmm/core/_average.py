"""The running average of the iterates, which the O(1/k) theorems are about."""

import numpy as np

from fastadmm.form import Iterate, Lifted


class Average:
    def __init__(self, lifted: Lifted) -> None:
        self.prox = lifted.prox_kernel()
        self.sums = Iterate(np.zeros(lifted.variables), *np.zeros((2, lifted.size)))
        self.weight = 0.0

    def add(self, iterate: Iterate, weight: float) -> None:
        for total, part in zip(self.sums, iterate, strict=True):
            total += weight * part
        self.weight += weight

    def iterate(self, steps: np.ndarray) -> Iterate:
        """The mean y is no subgradient at the mean z. A proximal step gives a pair that is."""
        x, z, y = (total / self.weight for total in self.sums)
        v = z + steps * y
        z = self.prox(v, steps)
        return Iterate(x, z, (v - z) / steps)
