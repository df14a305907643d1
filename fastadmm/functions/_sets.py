"""The simplex, norm balls and the second-order cone."""

import math
from collections.abc import Callable

import numpy as np

from fastadmm import _checks as check
from fastadmm._types import Array, Indices, Shape, Values
from fastadmm.functions._atom import SPARSE_EXPONENT
from fastadmm.functions._base import BasicFunction
from fastadmm_kernels.prox import projections, proximal


class CompactSet(BasicFunction):
    is_set = True

    def _reaches(self, direction: Array, starts: Indices) -> Array:
        """The support function at each range of the direction, from one start to the next."""
        raise TypeError(f"{type(self).__name__} has no support function")

    def support_function(self, direction: Array) -> tuple[Array, float]:
        return direction, float(self._reaches(direction.reshape(-1), np.zeros(1, np.intp))[0])


class Simplex(CompactSet):
    """The set x ≥ 0 with Σx = total.

    Parameters
    ----------
    total
        The sum of the entries.
    """

    def __init__(self, total: float = 1.0) -> None:
        self.total = check.number(total, "total", at_least=0)

    def kernel(self, shape: Shape) -> proximal.Prox:
        return projections.Simplex(math.prod(shape), self.total)

    def typical_centre(self, shape: Shape) -> Values:
        return self.total / max(math.prod(shape), 1) ** SPARSE_EXPONENT

    def _reaches(self, direction: Array, starts: Indices) -> Array:
        return self.total * np.maximum.reduceat(direction, starts)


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
        return projections.L1Ball(math.prod(shape), self.radius)

    def extent(self, shape: Shape) -> Values:
        return self.radius / max(math.prod(shape), 1) ** SPARSE_EXPONENT

    def _reaches(self, direction: Array, starts: Indices) -> Array:
        return self.radius * np.maximum.reduceat(abs(direction), starts)


class L2Ball(Ball):
    """The set ‖x‖₂ ≤ radius.

    Parameters
    ----------
    radius
        A nonnegative number.
    """

    def kernel(self, shape: Shape) -> proximal.Prox:
        return projections.L2Ball(math.prod(shape), self.radius)

    def extent(self, shape: Shape) -> Values:
        return self.radius / max(math.prod(shape), 1) ** 0.5

    def _reaches(self, direction: Array, starts: Indices) -> Array:
        return self.radius * np.sqrt(np.add.reduceat(direction**2, starts))


class ScaledSets(BasicFunction):
    """Consecutive ranges of x, of these `sizes`, each in its own multiple of one set."""

    is_set = True

    def __init__(self, unit: CompactSet, sizes: Indices, multiples: Array) -> None:
        self._unit, self._sizes, self._multiples = unit, sizes, multiples
        self._starts = np.append(0, np.cumsum(sizes)).astype(np.intp)

    def shapes(self) -> list[Shape]:
        return [(int(self._starts[-1]),)]

    def kernel(self, shape: Shape) -> proximal.Prox:
        unit = self._unit.kernel((int(self._sizes.max()),))
        return projections.ScaledSets(unit, self._starts, self._multiples)

    def ties(self, shape: Shape) -> Indices:
        return np.repeat(np.arange(len(self._sizes)), self._sizes)

    def typical_centre(self, shape: Shape) -> Values:
        return self._scaled(self._unit.typical_centre)

    def extent(self, shape: Shape) -> Values:
        return self._scaled(self._unit.extent)

    def _scaled(self, size_of: Callable[[Shape], Values]) -> Array:
        sizes, kinds = np.unique(self._sizes, return_inverse=True)
        units = np.array([size_of((size,)) for size in sizes])
        return np.repeat(self._multiples * units[kinds], self._sizes)

    def support_function(self, direction: Array) -> tuple[Array, float]:
        reaches = self._unit._reaches(direction, self._starts[:-1])  # noqa: SLF001
        return direction, float(np.sum(self._multiples * reaches))


class Cone(BasicFunction):
    """A self-dual cone."""

    is_set = True

    def recession(self, direction: Array) -> tuple[Array, float]:
        return self.kernel(direction.shape)(direction.reshape(-1), 1.0), 0.0

    def support_function(self, direction: Array) -> tuple[Array, float]:
        return direction.reshape(-1) - self.recession(direction)[0], 0.0


class SecondOrderCone(Cone):
    """The set ‖x[1:]‖₂ ≤ x[0]."""

    def kernel(self, shape: Shape) -> proximal.Prox:
        return projections.SecondOrderCone(math.prod(shape))
