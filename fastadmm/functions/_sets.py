"""The simplex, norm balls and the second-order cone."""

import math

import numpy as np

from fastadmm import _checks as check
from fastadmm._types import Array, Shape, Values
from fastadmm._vectors import largest
from fastadmm.functions._atom import SPARSE_EXPONENT
from fastadmm.functions._base import BasicFunction
from fastadmm_kernels.prox import projections, proximal


class Simplex(BasicFunction):
    """The set x ≥ 0 with Σx = total.

    Parameters
    ----------
    total
        The sum of the entries.
    """

    is_set = True

    def __init__(self, total: float = 1.0) -> None:
        self.total = check.number(total, "total", at_least=0)

    def kernel(self, shape: Shape) -> proximal.Prox:
        return projections.Simplex(math.prod(shape), self.total)

    def typical_centre(self, shape: Shape) -> Values:
        return self.total / max(math.prod(shape), 1) ** SPARSE_EXPONENT

    def support_function(self, direction: Array) -> tuple[Array, float]:
        return direction, self.total * float(direction.max())


class Ball(BasicFunction):
    is_set = True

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

    def support_function(self, direction: Array) -> tuple[Array, float]:
        return direction, self.radius * largest(direction)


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

    def support_function(self, direction: Array) -> tuple[Array, float]:
        return direction, self.radius * float(np.linalg.norm(direction.reshape(-1)))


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
