"""Losses that act on each entry alone."""

import math

import numpy as np
from numpy.typing import ArrayLike

from fastadmm import _checks as check
from fastadmm._types import Array, MatrixLike, Shape, Values
from fastadmm.functions._atom import Atom
from fastadmm.functions._base import Sum, Term
from fastadmm.operators import as_operator
from fastadmm_kernels.prox import elementwise, proximal
from fastadmm_kernels.smooth import gradients, smooth


class Huber(Atom):
    """Σ ½x² where |x| ≤ delta, and delta·(|x| − ½delta) beyond.

    Parameters
    ----------
    delta
        The size at which the loss turns from quadratic to linear.
    """

    _per_entry = ("delta",)
    _is_elementwise = _is_finite = _is_smooth = True

    def __init__(self, delta: ArrayLike = 1.0) -> None:
        self.delta = check.weights(delta, "delta")

    def _value(self, x: Array) -> float:
        slope = self._gradient(x)
        return float(slope @ (x.reshape(-1) - 0.5 * slope))

    def _gradient(self, x: Array) -> Array:
        delta = self._spread("delta", x.shape)
        return np.clip(x.reshape(-1), -delta, delta)

    def _kernel(self, shape: Shape) -> proximal.Prox:
        return elementwise.Huber(math.prod(shape), self._spread("delta", shape))

    def _gradient_kernel(self, shape: Shape) -> smooth.Gradient:
        return gradients.Huber(math.prod(shape), 1.0, self._spread("delta", shape))

    def _lipschitz(self) -> float:
        return 1.0

    def _slope(self, shape: Shape) -> Values:
        return self._spread("delta", shape)

    _extent = _linear_beyond = _slope

    def _recession(self, direction: Array) -> tuple[Array, float]:
        return direction, float(np.sum(self._slope(direction.shape) * abs(direction.reshape(-1))))


class Hinge(Atom):
    """Σ max(0, 1 − x)."""

    _is_elementwise = _is_finite = True

    def _value(self, x: Array) -> float:
        return float(np.maximum(1 - x, 0).sum())

    def _kernel(self, shape: Shape) -> proximal.Prox:
        return elementwise.Kink(math.prod(shape), 1.0, -1.0, 0.0)

    def _slope(self, shape: Shape) -> Values:
        return 0.5

    def _centre(self, shape: Shape) -> Values:
        return 1.0

    def _kink(self, shape: Shape) -> tuple[Values, Values, Values]:
        return 1.0, -1.0, 0.0

    def _recession(self, direction: Array) -> tuple[Array, float]:
        return direction, float(np.maximum(-direction, 0).sum())


class Quantile(Atom):
    """Σ max(tau·x, (tau − 1)·x), for tau in [0, 1].

    Parameters
    ----------
    tau
        The slope on the positive side.
    """

    _per_entry = ("tau",)
    _is_elementwise = _is_norm = True

    def __init__(self, tau: ArrayLike) -> None:
        self.tau = check.parameter(tau, "tau")
        check.reject((self.tau < 0) | (self.tau > 1), "tau must lie in [0, 1], but does not")

    def _value(self, x: Array) -> float:
        flat = x.reshape(-1)
        return float((self._spread("tau", x.shape) - (flat < 0)) @ flat)

    def _kernel(self, shape: Shape) -> proximal.Prox:
        return elementwise.Kink(math.prod(shape), *self._kink(shape))

    def _kink(self, shape: Shape) -> tuple[float, Values, Values]:
        tau = self._spread("tau", shape)
        return 0.0, tau - 1, tau

    def _slope(self, shape: Shape) -> Values:
        return 0.5


class LogisticLoss(Atom):
    """Σ weight·log(1 + exp(−label·x))."""

    _per_entry = ("labels",)
    _is_elementwise = _is_finite = _is_smooth = True

    def __init__(self, labels: Array, weights: Array | None = None) -> None:
        self.labels, self.weights = labels, np.ones(len(labels)) if weights is None else weights

    def _value(self, x: Array) -> float:
        return float(self.weights @ np.logaddexp(0, -self.labels * x.reshape(-1)))

    def _gradient(self, x: Array) -> Array:
        return -self.weights * self.labels * np.exp(-np.logaddexp(0, self.labels * x.reshape(-1)))

    def _gradient_kernel(self, shape: Shape) -> smooth.Gradient:
        return gradients.Logistic(self.labels, self.weights)

    def _lipschitz(self) -> float:
        return 0.25 * float(self.weights.max(initial=0))

    def _kernel(self, shape: Shape) -> proximal.Prox:
        return elementwise.Logistic(self.labels, self.weights)

    def _work(self, shape: Shape) -> float:
        return 100.0 * math.prod(shape)

    def _slope(self, shape: Shape) -> Values:
        return 0.2 * self.weights

    def _centre(self, shape: Shape) -> Values:
        return 2.0

    def _recession(self, direction: Array) -> tuple[Array, float]:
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
