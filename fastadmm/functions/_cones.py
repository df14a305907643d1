"""The second-order, exponential and power cones, and products of cones."""

import math
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from fastadmm import _checks as check
from fastadmm._types import Array, Indices, Shape
from fastadmm.functions._base import BasicFunction
from fastadmm.functions._conic import LONG_PROJECTION, Cones, ConicForm, membership_form
from fastadmm_kernels import prox as proximal
from fastadmm_kernels.cones import EXPONENTIAL, POWER, SECOND_ORDER, Membership


class Cone(BasicFunction):
    """A subclass says which `cones` it is."""

    is_set = is_cone = is_conic = True

    def cones(self, shape: Shape) -> Cones:
        raise TypeError(f"{type(self).__name__} names no cones")

    def kernel(self, shape: Shape) -> proximal.Prox:
        return self.cones(shape).interruptible_projection()

    def conic_form(self, shape: Shape) -> ConicForm:
        return membership_form(self.cones(shape))

    def ties(self, shape: Shape) -> Indices:
        return self.cones(shape).labels

    def work(self, shape: Shape) -> float:
        return self.cones(shape).projection().work

    def compiled_term(self, shape: Shape) -> Membership:
        return self.cones(shape).membership()

    def recession(self, direction: Array) -> tuple[Array, float]:
        return self.compiled_term(direction.shape).recession_function(direction.ravel())

    def support_function(self, direction: Array) -> tuple[Array, float]:
        return self.compiled_term(direction.shape).support_function(direction.ravel())

    def repeated(self, size: int, shape: Shape) -> Indices:
        """The sizes of as many cones as fill the shape."""
        count, left = divmod(math.prod(shape), size)
        if left:
            raise ValueError(
                f"{type(self).__name__} takes cones of {size} entries, "
                f"which do not divide {math.prod(shape)}"
            )
        return np.full(count, size)


class ConeProduct(Cone):
    """Any consecutive cones."""

    def __init__(self, cones: Cones) -> None:
        self._cones, projection = cones, cones.projection()
        self._work, self.calls_python = projection.work, projection.largest_work >= LONG_PROJECTION

    def shapes(self) -> list[Shape]:
        return [(int(self._cones.sizes.sum()),)]

    def cones(self, shape: Shape) -> Cones:
        return self._cones

    def work(self, shape: Shape) -> float:
        return self._work

    def decomposed_order(self, shape: Shape) -> float:
        return self._cones.projection().largest_order


class SecondOrderCone(Cone):
    """The set ‖x[1:]‖₂ ≤ x[0], or consecutive cones of that kind.

    Parameters
    ----------
    sizes
        The number of entries in every cone, or a list with one for each. By default all of x is
        one cone.
    """

    sizes: int | Indices | None = None

    def __init__(self, sizes: Any = None) -> None:
        if sizes is not None:
            self.sizes = check.widths(sizes, "sizes")

    def shapes(self) -> list[Shape]:
        return [(int(self.sizes.sum()),)] if isinstance(self.sizes, np.ndarray) else []

    def cones(self, shape: Shape) -> Cones:
        if not isinstance(self.sizes, np.ndarray):
            return Cones.alike(
                SECOND_ORDER, self.repeated(self.sizes or math.prod(shape) or 1, shape)
            )
        if self.sizes.sum() != math.prod(shape):
            raise ValueError(f"sizes sum to {self.sizes.sum()}, but there are {math.prod(shape)}")
        return Cones.alike(SECOND_ORDER, self.sizes)


class ExponentialCone(Cone):
    """Consecutive triples (x, y, z) with y·exp(x/y) ≤ z and y > 0, and the limits of those."""

    def cones(self, shape: Shape) -> Cones:
        return Cones.alike(EXPONENTIAL, self.repeated(3, shape))


class PowerCone(Cone):
    """Consecutive triples (x, y, z) with x^alpha·y^(1 − alpha) ≥ |z|, x ≥ 0 and y ≥ 0.

    Parameters
    ----------
    alpha
        Between 0 and 1, and neither: a number, or one for each triple.
    """

    def __init__(self, alpha: ArrayLike) -> None:
        self.alpha = check.parameter(alpha, "alpha")
        check.reject(
            (self.alpha <= 0) | (self.alpha >= 1), "alpha must lie in (0, 1), but does not"
        )

    def shapes(self) -> list[Shape]:
        return [(3 * self.alpha.size,)] if self.alpha.size != 1 else []

    def cones(self, shape: Shape) -> Cones:
        sizes = self.repeated(3, shape)
        return Cones.alike(POWER, sizes, self.broadcast("alpha", sizes.shape))
