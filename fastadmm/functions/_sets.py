"""The simplex and norm balls."""

import math
from collections.abc import Callable

import numpy as np

from fastadmm import _checks as check
from fastadmm._types import Array, Indices, Shape, Values
from fastadmm.functions._atom import SPARSE_EXPONENT, Bounds
from fastadmm.functions._base import BasicFunction
from fastadmm.functions._conic import Cones, ConicForm, norm_cones
from fastadmm_kernels import prox as proximal
from fastadmm_kernels.cones import ZERO


class CompactSet(BasicFunction):
    is_set = is_conic = True

    def _reaches(self, direction: Array, starts: Indices) -> Array:
        """The support function at each range of the direction, from one start to the next."""
        raise TypeError(f"{type(self).__name__} has no support function")

    def support_function(self, direction: Array) -> tuple[Array, float]:
        return direction, float(self._reaches(direction.reshape(-1), np.zeros(1, np.intp))[0])

    def _copies_form(self, sizes: Indices, multiples: Values) -> ConicForm:
        """The conic form of consecutive ranges, each in a multiple of this set."""
        raise TypeError(f"{type(self).__name__} has no conic form")

    def conic_form(self, shape: Shape) -> ConicForm:
        return self._copies_form(np.array([math.prod(shape)]), 1.0)


class Simplex(CompactSet):
    """The set x ≥ 0 with Σx = total.

    Parameters
    ----------
    total
        The sum of the entries.
    """

    is_polyhedral = True

    def __init__(self, total: float = 1.0) -> None:
        self.total = check.number(total, "total", at_least=0)

    def polyhedron(self, shape: Shape) -> tuple[Bounds, Array, Bounds]:
        return (0.0, math.inf), np.ones((1, math.prod(shape))), (self.total, self.total)

    def kernel(self, shape: Shape) -> proximal.Prox:
        return proximal.Simplex(math.prod(shape), self.total)

    def typical_centre(self, shape: Shape) -> Values:
        return self.total / max(math.prod(shape), 1) ** SPARSE_EXPONENT

    def _reaches(self, direction: Array, starts: Indices) -> Array:
        return self.total * np.maximum.reduceat(direction, starts)

    def _copies_form(self, sizes: Indices, multiples: Values) -> ConicForm:
        k, sums = np.arange(size := sizes.sum()), size + np.arange(len(sizes))
        cones = Cones.joined([Cones.half_lines(size), Cones.alike(ZERO, np.ones(len(sizes)))])
        entries = [(k, k, 1.0), (np.repeat(sums, sizes), k, 1.0)]
        return ConicForm.of(cones, entries, (sums, -self.total * multiples))


class Ball(CompactSet):
    def __init__(self, radius: float = 1.0) -> None:
        self.radius = check.number(radius, "radius", at_least=0)


class L1Ball(Ball):
    """The set ‖x‖₁ ≤ radius.

    Parameters
    ----------
    radius
        A nonnegative number.
    """

    def kernel(self, shape: Shape) -> proximal.Prox:
        return proximal.L1Ball(math.prod(shape), self.radius)

    def extent(self, shape: Shape) -> Values:
        return self.radius / max(math.prod(shape), 1) ** SPARSE_EXPONENT

    def _reaches(self, direction: Array, starts: Indices) -> Array:
        return self.radius * np.maximum.reduceat(abs(direction), starts)

    def _copies_form(self, sizes: Indices, multiples: Values) -> ConicForm:
        k, sums = np.arange(size := sizes.sum()), 2 * size + np.arange(len(sizes))
        cones, tops, below = norm_cones(np.ones(size, np.intp), k)
        entries = [below, (tops, size + k, 1.0), (np.repeat(sums, sizes), size + k, -1.0)]
        cones = Cones.joined([cones, Cones.half_lines(len(sizes))])
        return ConicForm.of(cones, entries, (sums, self.radius * multiples), np.zeros(size))


class L2Ball(Ball):
    """The set ‖x‖₂ ≤ radius.

    Parameters
    ----------
    radius
        A nonnegative number.
    """

    def kernel(self, shape: Shape) -> proximal.Prox:
        return proximal.L2Ball(math.prod(shape), self.radius)

    def extent(self, shape: Shape) -> Values:
        return self.radius / max(math.prod(shape), 1) ** 0.5

    def _reaches(self, direction: Array, starts: Indices) -> Array:
        return self.radius * np.sqrt(np.add.reduceat(direction**2, starts))

    def _copies_form(self, sizes: Indices, multiples: Values) -> ConicForm:
        cones, tops, below = norm_cones(sizes, np.arange(sizes.sum()))
        return ConicForm.of(cones, [below], (tops, self.radius * multiples))


class ScaledSets(BasicFunction):
    """Consecutive ranges of x, of these `sizes`, each in its own multiple of one set."""

    is_set = is_conic = True

    def __init__(self, unit: CompactSet, sizes: Indices, multiples: Array) -> None:
        self._unit, self._sizes, self._multiples = unit, sizes, multiples
        self._starts = np.append(0, np.cumsum(sizes)).astype(np.intp)

    def shapes(self) -> list[Shape]:
        return [(int(self._starts[-1]),)]

    def kernel(self, shape: Shape) -> proximal.Prox:
        unit = self._unit.kernel((int(self._starts[-1]),))
        return proximal.ScaledSets(unit, self._starts, self._multiples)

    def ties(self, shape: Shape) -> Indices:
        return np.repeat(np.arange(len(self._sizes)), self._sizes)

    def typical_centre(self, shape: Shape) -> Values:
        return self._scaled(self._unit.typical_centre)

    def extent(self, shape: Shape) -> Values:
        return self._scaled(self._unit.extent)

    def conic_form(self, shape: Shape) -> ConicForm:
        return self._unit._copies_form(self._sizes, self._multiples)  # noqa: SLF001

    def _scaled(self, size_of: Callable[[Shape], Values]) -> Array:
        sizes, kinds = np.unique(self._sizes, return_inverse=True)
        units = np.array([size_of((size,)) for size in sizes])
        return np.repeat(self._multiples * units[kinds], self._sizes)

    def support_function(self, direction: Array) -> tuple[Array, float]:
        reaches = self._unit._reaches(direction, self._starts[:-1])  # noqa: SLF001
        return direction, float(np.sum(self._multiples * reaches))
