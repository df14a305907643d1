"""Bounds on entries, and on linear functions of them."""

import math

import numpy as np
from numpy.typing import ArrayLike

from fastadmm import _checks as check
from fastadmm._types import Array, MatrixLike, Shape, Values
from fastadmm.functions._atom import Atom, Bounds
from fastadmm.functions._base import Sum, Term
from fastadmm.operators import as_operator
from fastadmm_kernels.prox import elementwise, proximal


class Box(Atom):
    """The set lower ≤ x ≤ upper. A bound may be infinite, or `None`.

    Parameters
    ----------
    lower
        The lower bounds: a number, an array, or `None` for none.
    upper
        The upper bounds, likewise.
    """

    _per_entry = ("lower", "upper")
    _is_elementwise = _is_set = True

    def __init__(self, lower: ArrayLike | None = None, upper: ArrayLike | None = None) -> None:
        self.lower, self.upper = check.bounds(lower, upper)

    def _is_orthant(self, shape: Shape) -> bool:
        lower, upper = self._bounds(shape)
        return not (np.any(lower) or np.isfinite(upper).any())

    def _bounds(self, shape: Shape) -> Bounds:
        return self._spread("lower", shape), self._spread("upper", shape)

    def _kernel(self, shape: Shape) -> proximal.Prox:
        return elementwise.Clip(math.prod(shape), *self._bounds(shape))

    def _centre(self, shape: Shape) -> Values:
        return abs(np.clip(0.0, *self._bounds(shape)))

    def _support_function(self, direction: Array) -> tuple[Array, float]:
        lower, upper = self._bounds(direction.shape)
        flat = direction.reshape(-1)
        reached = np.where(flat > 0, upper, lower)
        bounded = np.isfinite(reached)
        return flat * bounded, float(flat[bounded] @ reached[bounded])

    def _recession(self, direction: Array) -> tuple[Array, float]:
        lower, upper = self._bounds(direction.shape)
        flat = direction.reshape(-1)
        return flat * np.isinf(np.where(flat > 0, upper, lower)), 0.0


class NonNegative(Box):
    """The set x ≥ 0."""

    def __init__(self) -> None:
        super().__init__(0.0, None)


class Point(Box):
    """The set that holds only `b`.

    Parameters
    ----------
    b
        The point: a number, or an array.
    """

    def __init__(self, b: ArrayLike) -> None:
        self.lower = self.upper = check.parameter(b, "b")


class AffineSet(Sum):
    """The set Ax = b.

    Parameters
    ----------
    A
        An m × n array, sparse matrix or linear operator.
    b
        The right-hand side.
    """

    def __init__(self, A: MatrixLike, b: ArrayLike) -> None:
        operator = as_operator(A, "A")
        target = check.vector(b, operator.output_shape, "b").copy()
        super().__init__([Term(Point(0.0), 1.0, operator, target)])


class Polyhedron(Sum):
    """The set lower ≤ Ax ≤ upper. A bound may be infinite, or `None`.

    Parameters
    ----------
    A
        An m × n array, sparse matrix or linear operator.
    lower
        The lower bounds: a number, an array, or `None` for none.
    upper
        The upper bounds, likewise.
    """

    def __init__(
        self, A: MatrixLike, lower: ArrayLike | None = None, upper: ArrayLike | None = None
    ) -> None:
        operator, box = as_operator(A, "A"), Box(lower, upper)
        check.spread(box.lower, operator.output_shape, "lower")
        check.spread(box.upper, operator.output_shape, "upper")
        super().__init__([Term(box, 1.0, operator)])
