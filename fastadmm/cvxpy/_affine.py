"""Reads an affine expression as a matrix for each of its variables, and a constant."""

from typing import Any, NamedTuple

import cvxpy as cp
import numpy as np
import scipy.sparse as sp

from fastadmm._types import Array, Indices
from fastadmm.cvxpy._jacobians import entries_of, jacobians
from fastadmm.cvxpy._maps import Map, Picks, adjoint_times, product, times, total
from fastadmm.operators import DENSE_SHARE

SHORT_ROW = 200  # entries; a sparse matrix takes about that much memory and longer to make


class Affine(NamedTuple):
    """`maps` goes by the variables' ids."""

    maps: dict[int, Map]
    constant: Array

    @property
    def size(self) -> int:
        return len(self.constant)

    def after(self, linear: Map) -> "Affine":
        maps = {key: product(linear, inner) for key, inner in self.maps.items()}
        return Affine(maps, times(linear, self.constant))

    def scaled(self, factors: Any) -> "Affine":
        return self.after(Picks.identity(self.size, factors))

    def taken(self, rows: Indices) -> "Affine":
        return self.after(Picks(rows, np.ones(len(rows)), self.size))

    def placed(self, rows: Indices, size: int) -> "Affine":
        """At these of so many rows, with zeros in the others."""
        columns, values = np.zeros(size, np.intp), np.zeros(size)
        columns[rows], values[rows] = np.arange(self.size), 1
        return self.after(Picks(columns, values, self.size))

    def symmetrised(self) -> "Affine":
        """The symmetric part of a square matrix."""
        order = round(self.size**0.5)
        return summed(
            [self, self.taken(np.arange(self.size).reshape(order, order).T.ravel())]
        ).scaled(0.5)

    def as_picks(self) -> tuple[int, Picks] | None:
        """If each row is a multiple of one entry of one variable, and a constant."""
        if len(self.maps) != 1:
            return None
        ((key, linear),) = self.maps.items()
        return (key, linear) if isinstance(linear, Picks) and linear.values.all() else None


def summed(parts: list[Affine]) -> Affine:
    maps: dict[int, Map] = {}
    for part in parts:
        for key, linear in part.maps.items():
            maps[key] = total(maps[key], linear) if key in maps else linear
    return Affine(maps, sum((part.constant for part in parts[1:]), parts[0].constant))


class AffineReader:
    """Each expression is read once. What has no parameters is kept for the next solve."""

    def __init__(self) -> None:
        self.known: dict[int, tuple[Any, Affine]] = {}
        self.used: set[int] = set()

    def forget_parameters(self) -> None:
        kept = {key: self.known[key] for key in self.used}
        self.known = {key: pair for key, pair in kept.items() if not pair[0].parameters()}
        self.used = set()

    def __call__(self, expression: Any) -> Affine:
        self.used.add(key := id(expression))
        if key not in self.known:
            self.known[key] = expression, self.read(expression)
        return self.known[key][1]

    def read(self, expression: Any) -> Affine:
        if isinstance(expression, cp.Variable):
            return Affine(
                {expression.id: Picks.identity(expression.size)}, np.zeros(expression.size)
            )
        if expression.is_constant():
            return Affine({}, entries_of(expression))
        if expression.size > 1:
            return summed([self(each).after(linear) for each, linear in jacobians(expression)])
        slopes: dict[int, Array] = {}
        constant = add_slopes(expression, np.ones(1), slopes)
        return Affine({key: _row(slope) for key, slope in slopes.items()}, np.array([constant]))


def add_slopes(expression: Any, weights: Array, slopes: dict[int, Array]) -> float:
    """Add the slopes of the weighted sum of an affine expression, and give its constant.

    Going from the top down forms no matrix, which for the trace of CX would have n³ entries.
    """
    if isinstance(expression, cp.Variable):
        slopes[expression.id] = slopes.get(expression.id, 0.0) + weights
        return 0.0
    if expression.is_constant():
        return float(weights[weights != 0] @ entries_of(expression)[weights != 0])
    parts = jacobians(expression)
    return sum(add_slopes(each, adjoint_times(linear, weights), slopes) for each, linear in parts)


def _row(slope: Array) -> Map:
    used = np.flatnonzero(slope)
    if len(used) == 1:
        return Picks(used, slope[used], len(slope))
    if len(slope) > SHORT_ROW and len(used) < DENSE_SHARE * len(slope):
        return sp.csr_array((slope[used], used, [0, len(used)]), (1, len(slope)))
    return slope[None]
