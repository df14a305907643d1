"""Extrapolates the multipliers of rows whose residuals hardly change.

While all variables of a row are on their bounds, its multiplier changes at a constant rate until
one leaves. Among a million rows, some have a small residual and a long way to go.
"""

import numpy as np

from fastadmm._types import Array
from fastadmm._vectors import largest

STEADY = 0.8  # the change in a residual between two extrapolations, relative to itself
NOTABLE = 0.003  # relative to the largest residual
KEPT = 0.5  # a fraction of an extrapolation: if less is left of it by the next, it has overshot
# A fraction of an extrapolation that overshot. It limits the next, so that the row cannot
# oscillate.
CAUTION = 0.3
# The growth of that limit after each use, so that one overshoot does not bind for ever.
RECOVERY = 1.3


class DualExtrapolation:
    """A step follows the secant, at most doubles the change so far, and is cut if it overshot."""

    def __init__(self, y: Array, residual: Array) -> None:
        self.y, self.residual = y.copy(), residual
        self.travelled, self.steps = np.zeros((2, len(y)))
        self.limits = np.full(len(y), np.inf)

    def next(self, y: Array, residual: Array) -> Array:
        """What to add to y."""
        change, moved = abs(residual - self.residual), y - self.y
        overshot = moved * self.steps < KEPT * self.steps**2
        self.limits[self.steps != 0] *= RECOVERY
        self.limits[overshot] = CAUTION * abs(self.steps[overshot])
        is_steady = np.maximum(change / STEADY, NOTABLE * largest(residual)) < abs(residual)
        self.travelled = np.where(is_steady, self.travelled + moved, 0.0)
        secant = abs(moved * residual) / (change + 1e-300)
        reach = np.minimum(np.minimum(secant, self.limits), largest(y[~is_steady]))
        self.steps = np.copysign(np.minimum(abs(self.travelled), reach), residual)
        self.y, self.residual = y.copy(), residual
        return self.steps
