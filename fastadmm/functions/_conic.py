"""A product of cones, and the statement of a function by cones on further variables."""

from collections.abc import Sequence
from functools import partial
from typing import Any, NamedTuple, Self

import numpy as np

from fastadmm._types import Array, Indices, Values
from fastadmm._waiting import run_interruptibly
from fastadmm_kernels import prox as proximal
from fastadmm_kernels.cones import (
    SECOND_ORDER,
    SEMIDEFINITE,
    SQUARE_SEMIDEFINITE,
    ZERO,
    Membership,
    Projection,
)

# The cost of projecting a matrix of order 600, from which one cone takes too long to wait for.
LONG_PROJECTION = 8e7


class Cones(NamedTuple):
    """Consecutive cones. The kinds are those of the kernel, and a power cone has an exponent."""

    kinds: Indices
    sizes: Indices
    exponents: Array

    @classmethod
    def alike(cls, kind: int, sizes: Any, exponents: Values = 0.0) -> Self:
        sizes = np.array(sizes, np.intp, ndmin=1)
        return cls(np.full(len(sizes), kind, np.intp), sizes, np.full(len(sizes), exponents, float))

    @classmethod
    def half_lines(cls, count: int) -> Self:
        return cls.alike(SECOND_ORDER, np.ones(count))

    @classmethod
    def joined(cls, parts: Sequence[Self]) -> Self:
        return parts[0] if len(parts) == 1 else cls(*map(np.concatenate, zip(*parts, strict=True)))

    def taken(self, chosen: Any) -> Self:
        return type(self)(*(each[chosen] for each in self))

    @property
    def starts(self) -> Indices:
        starts = np.zeros(len(self.sizes) + 1, np.intp)
        np.add.accumulate(self.sizes, out=starts[1:])
        return starts

    @property
    def labels(self) -> Indices:
        """The cone of each entry."""
        return np.repeat(np.arange(len(self.sizes)), self.sizes)

    def projection(self) -> Projection:
        return Projection(self.kinds, self.starts, self.exponents)

    def interruptible_projection(self) -> proximal.Prox:
        return _interruptible(self.projection())

    def membership(self, sign: float = 1.0) -> Membership:
        """The compiled term which requires that sign·z lies in the cones."""
        kernel = self.projection()
        return Membership(self, kernel, _interruptible(kernel), sign)


def _interruptible(kernel: Projection) -> proximal.Prox:
    if kernel.largest_work < LONG_PROJECTION:
        return kernel
    return proximal.Callback(kernel.size, partial(run_interruptibly, np.inf, kernel))


class ConicForm(NamedTuple):
    """f(z) is the least costsᵀt for which M·(z, t) + constant lies in the cones.

    M is given by its entries. In the domain of f, each entry of z equals the one of its `twins`.
    """

    cones: Cones
    rows: Indices
    columns: Indices
    values: Array
    constant: Array
    costs: Array
    twins: Indices | None = None

    @classmethod
    def of(
        cls,
        cones: Cones,
        entries: Sequence[tuple[Any, Any, Values]],
        constant: tuple[Any, Values] | None = None,
        costs: Any = (),
    ) -> Self:
        """Each of `entries` is rows, columns and values. `constant` is rows and values."""
        parts = zip(*(np.broadcast_arrays(*each) for each in entries), strict=True)
        rows, columns, values = (np.concatenate(each, None) for each in parts)
        whole = np.zeros(cones.sizes.sum())
        if constant is not None:
            whole[constant[0]] = constant[1]
        places = rows.astype(np.intp, copy=False), columns.astype(np.intp, copy=False)
        return cls(cones, *places, values.astype(float, copy=False), whole, np.array(costs, float))


def membership_form(cones: Cones) -> ConicForm:
    """States membership in the cones. A whole matrix is packed, and gets rows for its symmetry."""
    is_square, labels = cones.kinds == SQUARE_SEMIDEFINITE, cones.labels
    places = np.arange(len(labels))
    if not is_square.any():
        return ConicForm.of(cones, [(places, places, 1.0)])
    orders = np.where(is_square, np.sqrt(cones.sizes), 1).astype(np.intp)
    firsts = cones.starts[labels]
    lines, columns = np.divmod(places - firsts, orders[labels])
    twins = np.where(is_square[labels], firsts + columns * orders[labels] + lines, places)
    upper, lower = np.flatnonzero(places <= twins), np.flatnonzero(places > twins)
    kinds = np.where(is_square, SEMIDEFINITE, cones.kinds)
    packed = Cones(kinds, cones.sizes - orders * (orders - 1) // 2, cones.exponents)
    rows, others = np.arange(len(upper)), np.arange(len(upper), len(places))
    weights = np.where(twins[upper] == upper, 0.5, 0.5**0.5)
    entries: list[Any] = [(rows, upper, weights), (rows, twins[upper], weights)]
    entries += [(others, lower, 0.5**0.5), (others, twins[lower], -(0.5**0.5))]
    whole = Cones.joined([packed, Cones.alike(ZERO, np.ones(len(lower)))])
    return ConicForm.of(whole, entries)._replace(twins=twins)


def norm_cones(sizes: Indices, members: Indices) -> tuple[Cones, Indices, tuple[Any, Any, float]]:
    """A second-order cone for each group of `members`, its first row, and the entries below."""
    cones = Cones.alike(SECOND_ORDER, sizes + 1)
    rows = np.arange(len(members)) + np.repeat(np.arange(1, len(sizes) + 1), sizes)
    return cones, cones.starts[:-1], (rows, members, 1.0)
