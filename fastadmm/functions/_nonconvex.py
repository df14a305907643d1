"""Sparse penalties that are not convex. Each prox is a global minimiser."""

import math
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from fastadmm import _checks as check
from fastadmm._types import Array, Shape, Values
from fastadmm.functions._atom import Bounds
from fastadmm.functions._base import BasicFunction
from fastadmm_kernels import prox as proximal

NO_BOX = -np.inf, np.inf


class BoundedPenalty(BasicFunction):
    """A sum over the entries, each of which costs nothing at zero and at most a constant."""

    entrywise_parameters: tuple[str, ...] = ("weight",)
    is_elementwise = is_finite = True

    def __init__(self, weight: ArrayLike = 1.0) -> None:
        self.weight = check.weights(weight, "weight")

    def is_convex(self) -> bool:
        return False

    def kernel(self, shape: Shape) -> Any:
        return self.fused_kernel(shape, 1.0, None, None)

    def kernel_arguments(
        self, shape: Shape, scale: float, l1: Values | None, box: Bounds | None
    ) -> tuple[Any, ...]:
        weight, l1 = self.broadcast("weight", shape), 0.0 if l1 is None else l1
        return math.prod(shape), weight, scale, l1, *(box or NO_BOX)

    def value_at(self, x: Array) -> float:
        return float(self.kernel(x.shape).value(x.ravel()))

    def recession(self, direction: Array) -> tuple[Array, float]:
        return direction, 0.0


class FoldedConcave(BoundedPenalty):
    """Its slope is the weight up to |x| = onset·weight, and falls to zero at gamma·weight."""

    entrywise_parameters = ("weight", "gamma")
    onset: float

    def __init__(self, weight: ArrayLike, gamma: ArrayLike) -> None:
        super().__init__(weight)
        self.gamma = check.parameter(gamma, "gamma")
        check.reject(self.gamma <= self.onset, f"gamma must be above {self.onset:g}, but is not")

    def fused_kernel(
        self, shape: Shape, scale: float, l1: Values | None, box: Bounds | None
    ) -> proximal.Prox:
        arguments = self.kernel_arguments(shape, scale, l1, box)
        return proximal.FoldedConcave(self.onset, self.broadcast("gamma", shape), *arguments)

    def concave_penalty(self, shape: Shape) -> tuple[float, Values, Values]:
        return self.onset, self.broadcast("gamma", shape), self.broadcast("weight", shape)

    def typical_slope(self, shape: Shape) -> Values:
        return self.broadcast("weight", shape)


class MCP(FoldedConcave):
    """Σ weight·|x| − x²/(2·gamma) up to |x| = gamma·weight, and constant beyond.

    This is the minimax concave penalty. Unlike `L1`, it does not shrink large entries.

    Parameters
    ----------
    weight
        The slope at zero. Nonnegative: a number, or one for each entry.
    gamma
        Positive, likewise. The larger it is, the nearer the penalty is to `L1`.
    """

    onset = 0.0

    def __init__(self, weight: ArrayLike = 1.0, gamma: ArrayLike = 3) -> None:
        super().__init__(weight, gamma)


class SCAD(FoldedConcave):
    """Σ weight·|x| up to |x| = weight. The slope then falls evenly to zero at gamma·weight.

    This is the smoothly clipped absolute deviation.

    Parameters
    ----------
    weight
        The slope at zero. Nonnegative: a number, or one for each entry.
    gamma
        Above 1, likewise. The larger it is, the nearer the penalty is to `L1`.
    """

    onset = 1.0

    def __init__(self, weight: ArrayLike = 1.0, gamma: ArrayLike = 3.7) -> None:
        super().__init__(weight, gamma)


class L0(BoundedPenalty):
    """The sum of the weights of the entries that are not zero.

    Parameters
    ----------
    weight
        Nonnegative: a number, or one for each entry.
    """

    may_jump = True

    def fused_kernel(
        self, shape: Shape, scale: float, l1: Values | None, box: Bounds | None
    ) -> proximal.Prox:
        return proximal.Counting(*self.kernel_arguments(shape, scale, l1, box))


class L0Ball(BasicFunction):
    """The set of arrays with at most `count` entries that are not zero.

    Parameters
    ----------
    count
        A whole number.
    """

    is_set = True

    def __init__(self, count: int) -> None:
        self.count = check.whole_number(count, "count")

    def is_convex(self) -> bool:
        return False

    def kernel(self, shape: Shape) -> Any:
        return self.fused_kernel(shape, 1.0, None, None)

    def fused_kernel(
        self, shape: Shape, scale: float, l1: Values | None, box: Bounds | None
    ) -> proximal.Prox | None:
        lower, upper = box or NO_BOX
        if np.any(lower > 0) or np.any(upper < 0):
            return None
        size = math.prod(shape)
        kernel = proximal.Sparsest(size, min(self.count, size), lower, upper)
        return kernel if l1 is None else proximal.Chain(proximal.SoftThreshold(size, l1), kernel)
