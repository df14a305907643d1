"""Measures that the criteria of several structures share."""

import math

from fastadmm._types import Array
from fastadmm._vectors import largest
from fastadmm_kernels.runtime import Magnitudes
from fastadmm_kernels.stopping import VANISHING, entrywise_error, relative_error

# An objective counts up to this many times the part of it that moves with x, so that a constant
# in it does not loosen the gap.
MOVING_FACTOR = 100.0


def gradient_error(
    residual: Array, terms: Array, active: Array, units: Array, steepest: float
) -> float:
    """The dual error of a loss plus a penalty, by entry. `active` has the penalty's active slopes.

    Where those are faint beside `steepest`, the gradient at the start, it is enough that they and
    the residual have vanished.
    """
    _, floor, _ = reference = Magnitudes().add(active, units).reference(math.inf, 0.0)
    if floor > VANISHING * steepest:
        return entrywise_error(residual, terms, active, units, reference)
    return relative_error(largest(residual / units), floor, 0.0, steepest)
