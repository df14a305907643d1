"""Losses that act on each entry alone."""

import math

import numpy as np
from numpy.typing import ArrayLike

from fastadmm import _checks as check
from fastadmm._types import Array, MatrixLike, Shape, Values
from fastadmm.functions._atom import SmoothLoss
from fastadmm.functions._base import BasicFunction, Sum
from fastadmm.functions._term import Term
from fastadmm.operators import as_operator
from fastadmm_kernels import prox as proximal
from fastadmm_kernels import smooth
from fastadmm_kernels.runtime import LOGISTIC_WORK, Team
from fastadmm_kernels.smooth import logistic

LOGISTIC_CURVATURE = 0.25  # at zero, where it is largest
# The slope of a typical sample near the answer, where most are well classified.
LOGISTIC_SLOPE = 0.2


class Huber(BasicFunction):
    """Σ ½x² where |x| ≤ delta, and delta·(|x| − ½delta) beyond.

    Parameters
    ----------
    delta
        The size at which the loss turns from quadratic to linear.
    """

    entrywise_parameters = ("delta",)
    is_elementwise = is_finite = is_smooth = True

    def __init__(self, delta: ArrayLike = 1.0) -> None:
        self.delta = check.weights(delta, "delta")

    def value_at(self, x: Array) -> float:
        slope = self.gradient_at(x)
        return float(slope @ (x.reshape(-1) - 0.5 * slope))

    def gradient_at(self, x: Array) -> Array:
        delta = self.broadcast("delta", x.shape)
        return np.clip(x.reshape(-1), -delta, delta)

    def kernel(self, shape: Shape) -> proximal.Prox:
        return proximal.Huber(math.prod(shape), self.broadcast("delta", shape))

    def gradient_kernel(self, shape: Shape) -> smooth.Gradient:
        return smooth.Huber(math.prod(shape), 1.0, self.broadcast("delta", shape))

    def gradient_lipschitz(self) -> float:
        return 1.0

    def typical_slope(self, shape: Shape) -> Values:
        return self.broadcast("delta", shape)

    extent = linear_beyond = typical_slope

    def recession(self, direction: Array) -> tuple[Array, float]:
        return direction, float(
            np.sum(self.typical_slope(direction.shape) * abs(direction.reshape(-1)))
        )


class Hinge(BasicFunction):
    """Σ max(0, 1 − x)."""

    is_elementwise = is_finite = True

    def value_at(self, x: Array) -> float:
        return float(np.maximum(1 - x, 0).sum())

    def kernel(self, shape: Shape) -> proximal.Prox:
        return proximal.PiecewiseLinear(math.prod(shape), 1.0, -1.0, 0.0)

    def typical_slope(self, shape: Shape) -> Values:
        return 0.5

    def typical_centre(self, shape: Shape) -> Values:
        return 1.0

    def breakpoints(self, shape: Shape) -> tuple[Values, Values, Values]:
        return 1.0, -1.0, 0.0

    def recession(self, direction: Array) -> tuple[Array, float]:
        return direction, float(np.maximum(-direction, 0).sum())


class Quantile(BasicFunction):
    """Σ max(tau·x, (tau − 1)·x), for tau in [0, 1].

    Parameters
    ----------
    tau
        The slope on the positive side.
    """

    entrywise_parameters = ("tau",)
    is_elementwise = is_norm = True

    def __init__(self, tau: ArrayLike) -> None:
        self.tau = check.parameter(tau, "tau")
        check.reject((self.tau < 0) | (self.tau > 1), "tau must lie in [0, 1], but does not")

    def value_at(self, x: Array) -> float:
        flat = x.reshape(-1)
        return float((self.broadcast("tau", x.shape) - (flat < 0)) @ flat)

    def kernel(self, shape: Shape) -> proximal.Prox:
        return proximal.PiecewiseLinear(math.prod(shape), *self.breakpoints(shape))

    def breakpoints(self, shape: Shape) -> tuple[float, Values, Values]:
        tau = self.broadcast("tau", shape)
        return 0.0, tau - 1, tau

    def typical_slope(self, shape: Shape) -> Values:
        return 0.5


class LogisticLoss(BasicFunction):
    """Σ weight·log(1 + exp(−label·x))."""

    entrywise_parameters = ("labels",)
    is_elementwise = is_finite = is_smooth = True

    def __init__(self, labels: Array, weights: Array | None = None) -> None:
        self.labels, self.weights = labels, np.ones(len(labels)) if weights is None else weights

    def value_at(self, x: Array) -> float:
        return float(self.weights @ np.logaddexp(0, -self.labels * x.reshape(-1)))

    def gradient_at(self, x: Array) -> Array:
        return -self.weights * self.labels * np.exp(-np.logaddexp(0, self.labels * x.reshape(-1)))

    def gradient_kernel(self, shape: Shape) -> smooth.Gradient:
        return smooth.Logistic(self.labels, self.weights)

    def gradient_lipschitz(self) -> float:
        return LOGISTIC_CURVATURE * float(self.weights.max(initial=0))

    def smooth_loss(self, scale: float) -> SmoothLoss:
        weights = scale * self.weights

        def derivatives(image: Array, team: Team) -> tuple[float, Array, Array]:
            return logistic(image, self.labels, weights, team)

        return SmoothLoss(derivatives, LOGISTIC_CURVATURE * float(weights.mean()))

    def kernel(self, shape: Shape) -> proximal.Prox:
        return proximal.Logistic(self.labels, self.weights)

    def work(self, shape: Shape) -> float:
        return LOGISTIC_WORK * math.prod(shape)

    def typical_slope(self, shape: Shape) -> Values:
        return LOGISTIC_SLOPE * self.weights

    def typical_centre(self, shape: Shape) -> Values:
        return 2.0

    def recession(self, direction: Array) -> tuple[Array, float]:
        return direction, float(self.weights @ np.maximum(-self.labels * direction.reshape(-1), 0))


class Logistic(Sum):
    """Σ log(1 + exp(−labelᵢ·aᵢᵀx)) over the rows aᵢ of A.

    Parameters
    ----------
    A
        An m × n array, sparse matrix or linear operator.
    labels
        The class of each row: 1, and −1 or 0.
    """

    def __init__(self, A: MatrixLike, labels: ArrayLike) -> None:
        operator = as_operator(A, "A")
        given = check.flattened(check.real_array(labels, "labels"), operator.output_shape, "labels")
        check.reject((abs(given) != 1) & (given != 0), "labels must be −1, 0 or 1, but is not")
        super().__init__([Term(LogisticLoss(np.where(given > 0, 1.0, -1.0)), 1.0, operator)])
