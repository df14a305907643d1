"""Bounds on entries, and on linear functions of them."""

import math
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from fastadmm import _checks as check
from fastadmm._types import Array, MatrixLike, Shape, Values
from fastadmm.functions._atom import Bounds
from fastadmm.functions._base import BasicFunction, Sum
from fastadmm.functions._term import Term
from fastadmm.operators import as_operator
from fastadmm_kernels import prox as proximal
from fastadmm_kernels.direct import projected


class Box(BasicFunction):
    """The set lower ≤ x ≤ upper. A bound may be infinite, or `None`.

    Parameters
    ----------
    lower
        The lower bounds: a number, an array, or `None` for none.
    upper
        The upper bounds, likewise.
    """

    entrywise_parameters = ("lower", "upper")
    is_elementwise = is_set = is_box = is_polyhedral = True

    def __init__(self, lower: ArrayLike | None = None, upper: ArrayLike | None = None) -> None:
        self.lower, self.upper = check.bounds(lower, upper)

    def is_orthant(self, shape: Shape) -> bool:
        lower, upper = self.bounds(shape)
        return not (np.any(lower) or np.isfinite(upper).any())

    def bounds(self, shape: Shape) -> Bounds:
        return self.broadcast("lower", shape), self.broadcast("upper", shape)

    def kernel(self, shape: Shape) -> proximal.Prox:
        return proximal.Clip(math.prod(shape), *self.bounds(shape))

    def _direct_prox(self, v: Any, step: Any) -> Array | int:
        is_step = type(step) is float and 0 < step < math.inf
        return projected(v, self.lower, self.upper, None, 1) if is_step else 1

    def typical_centre(self, shape: Shape) -> Values:
        return abs(np.clip(0.0, *self.bounds(shape)))

    def support_function(self, direction: Array) -> tuple[Array, float]:
        lower, upper = self.bounds(direction.shape)
        flat = direction.reshape(-1)
        reached = np.where(flat > 0, upper, lower)
        bounded = np.isfinite(reached)
        return flat * bounded, float(flat[bounded] @ reached[bounded])

    def recession(self, direction: Array) -> tuple[Array, float]:
        lower, upper = self.bounds(direction.shape)
        flat = direction.reshape(-1)
        return flat * np.isinf(np.where(flat > 0, upper, lower)), 0.0


class SharedBox(Box):
    def __init__(self, lower: Array, upper: Array) -> None:
        self.lower, self.upper = lower, upper

    def bounds(self, shape: Shape) -> Bounds:
        """Even one entry stays an array, so that a change in place is seen."""
        return self.lower, self.upper


def box_view(lower: Array, upper: Array) -> Box:
    """A box that shares these arrays, which are already checked."""
    return SharedBox(lower, upper)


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
