"""The reference sizes of one side of the optimality conditions, and its relative error."""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from fastadmm._types import Array, Indices, Values
from fastadmm._vectors import inner, largest
from fastadmm_kernels.runtime.magnitudes import Magnitudes
from fastadmm_kernels.stopping.criterion import (
    VANISHING,
    entrywise_error,
    normwise_error,
    relative_error,
)

# An error that its summands could lower by less than this is reported without computing them.
WORTH_REFINING = 2.0
# Summands are reused for a few checks while the squares of their point change by less than this
# share. That is accurate enough to guide a run, and never used to end one.
MOST_REUSES, SMALL_MOVE = 4, 0.5
# An objective counts up to this many times the part of it that moves with x, so that a constant
# in it does not loosen the gap.
MOVING_FACTOR = 100.0
NEAR = 100.0  # times the tolerance: further off, ∞-norms are enough to show that a point fails


class Reference(NamedTuple):
    """Sizes of the data that play a part at a point, in equilibrated units."""

    negligible: float  # a smaller datum is taken for rounding error
    floor: float  # stands in for an entry's terms where those are smaller
    ceiling: float  # the most that summands count for, so that a runaway point gains nothing

    @classmethod
    def of(cls, data: Magnitudes, one: float, fallback: float, reach: float = 0.0) -> "Reference":
        """`one` is the size of 1 in the caller's units, and `reach` a size that the point may have.

        Where no data play a part, `fallback` may lower the floor below `one`, but never raise it.
        """
        fallback = min(fallback, one)
        negligible, floor, ceiling = data.reference(one, max(reach, fallback))
        floor = floor or fallback
        return cls(negligible, floor, max(ceiling, reach, floor))

    def within(self, tol: float, one: float) -> "Reference":
        """Among many data a few are tiny by chance. Those below the tolerance are negligible."""
        return self._replace(negligible=max(self.negligible, tol * min(self.floor, one)))


class Summands:
    """The size of what is added up in each entry. It costs a product, so the last one is kept."""

    def __init__(self, of_squares: Callable[[Array], Array]) -> None:
        self.of_squares, self.reuses_left = of_squares, 0
        self.squares = self.sizes = np.zeros(0)

    def exact(self, point: Array) -> Array:
        self.squares, self.reuses_left = point * point, MOST_REUSES
        self.sizes = np.sqrt(self.of_squares(self.squares))
        return self.sizes

    def recent(self, point: Array) -> Array | None:
        self.reuses_left -= 1
        if self.reuses_left < 0:
            return None
        move = abs(point * point - self.squares).sum()
        return self.sizes if move < SMALL_MOVE * inner(point, point) else None


class Side(NamedTuple):
    """Feasibility or stationarity: a residual, and what each of its entries is compared with."""

    residual: Array
    terms: Array  # the largest of the net terms
    data: Values  # the datum that plays a part, or zero
    units: Values
    reference: Reference
    starts: Indices  # of the ranges that are also measured in the caller's units, by ∞-norms
    least_terms: Array  # for each range

    def error_with(self, summands: Values) -> float:
        residual, terms, data, units, reference, *ranges = self
        return max(
            entrywise_error(residual, terms, summands, data, units, reference),
            normwise_error(residual, terms, summands, units, reference, *ranges),  # type: ignore[arg-type]
        )

    def error(self, summands: Summands, point: Array, tol: float) -> float:
        """The summands are computed only where they can matter."""
        recent = summands.recent(point)
        if recent is not None and (rough := self.error_with(recent)) > NEAR * tol:
            return rough
        most = self.error_with(0.0)
        if most <= tol or most < WORTH_REFINING * self.error_with(math.inf) > WORTH_REFINING * tol:
            return most
        return min(most, self.error_with(summands.exact(point)))


def gradient_error(
    residual: Array, terms: Array, active: Array, units: Array, steepest: float
) -> float:
    """Of a loss plus a penalty, entry by entry. `active` holds the penalty's active slopes.

    Where those are faint beside `steepest`, the gradient at the start, it is enough that they and
    the residual have vanished.
    """
    reference = Reference.of(Magnitudes().add(active, units), math.inf, 0.0)
    if reference.floor > VANISHING * steepest:
        return entrywise_error(residual, terms, 0.0, active, units, reference)
    return relative_error(largest(residual / units), reference.floor, 0.0, steepest)


def whole_range(size: int) -> tuple[Indices, Array]:
    return np.array([0, size], np.intp), np.zeros(1)
