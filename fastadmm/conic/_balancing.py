"""Rescales inside the cones, for a run that has stalled on entries of very different sizes.

Equilibration can only scale a whole cone. But each of these has maps onto itself that trade one
entry's size against another's, so that u ≥ exp(t) at u = 1e9 becomes u/1e9 ≥ exp(t − log 1e9).
"""

from dataclasses import replace

import numpy as np
import scipy.sparse as sp

from fastadmm._types import Array, Indices, Stored
from fastadmm.conic._data import ConeData, Solution
from fastadmm.conic._reduction import Reduction, canonical
from fastadmm_kernels import cones as kinds

UNBALANCED = 30.0  # the least factor that is worth applying
MOST_FACTOR = 1e6  # in one round, since a stalled point only suggests the answer's sizes
VANISHED = 1e-24  # below this times (t + u)², a second-order cone's ‖x‖² says nothing of t − u


class Balanced(Reduction):
    """`turn` takes each (t, u) of a second-order cone to (t + u, t − u), where `scale` applies."""

    stages = ("balancing",)

    def __init__(self, original: ConeData, turn: Stored, scale: Stored, inverse: Stored) -> None:
        self.turn, top, given = turn, original.linear, canonical(original.A)
        # Each variable and each linear row then regains its former size, so that u becomes u/1e9.
        self.units = _ratios(given[top:], self.mapped(scale, given)[top:], 0)
        units, rows = sp.diags_array(self.units), np.ones(len(original.b))
        rows[:top] = _ratios(given[:top], given[:top] @ units, 1)
        self.scale, self.inverse = scale @ sp.diags_array(rows), inverse @ sp.diags_array(1 / rows)
        A, b = (self.mapped(self.scale, each) for each in (given @ units, original.b))
        P = None if original.P is None else canonical(units @ original.P @ units)
        self.data = replace(original, A=canonical(A), b=b, c=self.units * original.c, hessian=P)

    def mapped(self, scale: Stored, rows: Stored) -> Stored:
        """t + u and t − u are formed before they are scaled, so that terms cancel exactly."""
        halves = sp.diags_array(1 / (self.turn @ self.turn).diagonal())
        return self.turn @ (halves @ (scale @ (self.turn @ rows)))

    @classmethod
    def of(cls, data: ConeData, slacks: Array) -> "Balanced | None":
        """For the sizes that these slacks have. `None` if they are balanced already."""
        first = len(slacks) - data.cones.sizes.sum() + data.cones.starts[:-1]
        kind, sizes, exponents = data.cones
        is_rotated, is_power = (kind == kinds.SECOND_ORDER) & (sizes > 2), kind == kinds.POWER
        rotated, exponential, power = (
            first[is_rotated],
            first[kind == kinds.EXPONENTIAL],
            first[is_power],
        )
        with np.errstate(all="ignore"):
            factors = [
                _boosts(slacks, rotated, sizes[is_rotated]),
                _limited(slacks[exponential + 2] / slacks[exponential + 1]),
                _limited(slacks[power] / slacks[power + 1]),
            ]
        if all((each == 1).all() for each in factors):
            return None
        rotated, factors[0] = rotated[factors[0] != 1], factors[0][factors[0] != 1]
        places = len(slacks), rotated, exponential, power, exponents[is_power]
        scales = _scale(*places, *factors), _scale(*places, *(1 / each for each in factors))
        return cls(data, _turn(len(slacks), rotated), *scales)

    def reduce_vectors(self, b: Array, c: Array) -> None:
        """New data may call for other sizes."""

    def reduce(self, start: Solution) -> Solution:
        x, y, s = start
        return Solution(x / self.units, self.mapped(self.inverse.T, y), self.mapped(self.scale, s))

    def restore(self, solution: Solution, is_certificate: bool) -> Solution:
        x, y, s = solution
        return Solution(self.units * x, self.mapped(self.scale.T, y), self.mapped(self.inverse, s))


def _ratios(before: Stored, after: Stored, axis: int) -> Array:
    """The ratios of the norms along an axis, in powers of two so that scaling is exact."""
    old, new = (np.asarray(abs(each).sum(axis)) for each in (before, after))
    return np.exp2(np.log2(np.divide(old, new, np.ones(len(old)), where=old * new > 0)).round())


def _limited(factors: Array) -> Array:
    is_far = np.isfinite(factors) & (factors > 0) & (abs(np.log(factors)) > np.log(UNBALANCED))
    return np.where(is_far, factors.clip(1 / MOST_FACTOR, MOST_FACTOR), 1.0)


def rotated_sides(slacks: Array, first: Indices, sizes: Indices) -> tuple[Array, Array, Array]:
    """t + |u|, t − |u| and ‖x‖² for the second-order cones (t, u, x) that begin at `first`."""
    squares = np.append(np.square(slacks), 0)
    rest = np.add.reduceat(squares, np.ravel([first + 2, first + sizes], "F"))[::2]
    return slacks[first] + abs(slacks[first + 1]), slacks[first] - abs(slacks[first + 1]), rest


def _boosts(slacks: Array, first: Indices, sizes: Indices) -> Array:
    """√((t + u)/(t − u)) for each cone (t, u, x). The smaller of the two is at least ‖x‖² over the
    larger, which still has its digits when the difference has none.
    """
    larger, smaller, rest = rotated_sides(slacks, first, sizes)
    boosts = np.sqrt(larger / np.maximum(smaller, rest / larger)) ** np.sign(slacks[first + 1])
    return _limited(np.where(rest > VANISHED * larger**2, boosts, 1.0))


def _turn(size: int, rotated: Indices) -> Stored:
    diagonal, beside = np.ones(size), np.zeros(size - 1)
    diagonal[rotated + 1], beside[rotated] = -1, 1
    return _banded([beside, diagonal, beside], [-1, 0, 1])


def _scale(
    size: int,
    rotated: Indices,
    exponential: Indices,
    power: Indices,
    exponents: Array,
    boosts: Array,
    heights: Array,
    ratios: Array,
) -> Stored:
    """It divides t + u by the boost, z by the height, and the x/y of a power cone by the ratio."""
    diagonal, above = np.ones(size), np.zeros(size - 1)
    diagonal[rotated], diagonal[rotated + 1] = 1 / boosts, boosts
    above[exponential], diagonal[exponential + 2] = -np.log(heights), 1 / heights
    diagonal[power], diagonal[power + 1] = ratios ** (exponents - 1), ratios**exponents
    return _banded([diagonal, above], [0, 1])


def _banded(bands: list[Array], offsets: list[int]) -> Stored:
    matrix = sp.diags_array(bands, offsets=offsets, format="csr")
    matrix.eliminate_zeros()
    return matrix
