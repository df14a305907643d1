"""Logarithms and entropies, all of which the exponential cone can state."""

import math
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from fastadmm import _checks as check
from fastadmm._types import Array, Shape, Values
from fastadmm._vectors import filled
from fastadmm.functions._base import BasicFunction
from fastadmm.functions._conic import Cones, ConicForm
from fastadmm_kernels import prox as proximal
from fastadmm_kernels import smooth
from fastadmm_kernels.cones import EXPONENTIAL
from fastadmm_kernels.runtime import LOG_SUM_WORK


def _exponential_cones(count: int, half_lines: int = 0) -> Cones:
    return Cones.joined([Cones.alike(EXPONENTIAL, np.full(count, 3)), Cones.half_lines(half_lines)])


def _weighted_logs(weights: Values, x: Array) -> float:
    """Σ weights·log x, where a zero weight counts for nothing. It is −∞ outside the domain."""
    if np.any((x < 0) | ((x == 0) & (weights > 0))):
        return -math.inf
    return float(np.sum(weights * np.log(np.where(weights > 0, x, 1.0))))


class OnOrthant(BasicFunction):
    """A sum over the entries, whose domain has the closure x ≥ 0."""

    is_elementwise = is_conic = is_on_orthant = True

    def gradient_at(self, x: Array) -> Array:
        check.reject(x <= 0, f"x must be positive for the gradient of {self!r}, but is not")
        return self.slopes(x.reshape(-1), x.shape)

    def support_function(self, direction: Array) -> tuple[Array, float]:
        return np.minimum(direction, 0.0), 0.0


class NegLog(OnOrthant):
    """−Σ weight·log x. An entry with a weight of zero is only kept from being negative.

    Parameters
    ----------
    weight
        Nonnegative: a number, or one for each entry.
    """

    entrywise_parameters = ("weight",)

    def __init__(self, weight: ArrayLike = 1.0) -> None:
        self.weight = check.weights(weight, "weight")

    def weight_slopes(self, x: Array) -> Any:
        return -np.log(x)

    def value_at(self, x: Array) -> float:
        return -_weighted_logs(self.broadcast("weight", x.shape), x.reshape(-1))

    def slopes(self, x: Array, shape: Shape) -> Array:
        return -self.broadcast("weight", shape) / x

    def kernel(self, shape: Shape) -> proximal.Prox:
        return proximal.NegLog(math.prod(shape), self.broadcast("weight", shape), 0.0)

    def recession(self, direction: Array) -> tuple[Array, float]:
        return np.maximum(direction, 0.0), 0.0

    def conic_form(self, shape: Shape) -> ConicForm:
        """t ≥ −log x where (−t, 1, x) is in the cone."""
        weights = filled(self.broadcast("weight", shape), size := math.prod(shape))
        used, rest = np.flatnonzero(weights), np.flatnonzero(weights == 0)
        k, below = np.arange(len(used)), 3 * len(used) + np.arange(len(rest))
        entries = [(3 * k, size + k, -1.0), (3 * k + 2, used, 1.0), (below, rest, 1.0)]
        cones = _exponential_cones(len(used), len(rest))
        return ConicForm.of(cones, entries, (3 * k + 1, 1.0), weights[used])


class NegEntropy(OnOrthant):
    """Σ x·log x, with 0·log 0 = 0."""

    def value_at(self, x: Array) -> float:
        return math.inf if np.any(x < 0) else _weighted_logs(x, x)

    def slopes(self, x: Array, shape: Shape) -> Array:
        return np.log(x) + 1

    def kernel(self, shape: Shape) -> proximal.Prox:
        return proximal.NegEntropy(math.prod(shape))

    def work(self, shape: Shape) -> float:
        return self.kernel(shape).work

    def typical_slope(self, shape: Shape) -> Values:
        return 1.0

    def conic_form(self, shape: Shape) -> ConicForm:
        """t ≥ x·log x where (−t, x, 1) is in the cone."""
        k = np.arange(size := math.prod(shape))
        entries = [(3 * k, size + k, -1.0), (3 * k + 1, k, 1.0)]
        return ConicForm.of(_exponential_cones(size), entries, (3 * k + 2, 1.0), np.ones(size))


class KullbackLeibler(OnOrthant):
    """Σ x − b + b·log(b/x): the Poisson loss of the rates x.

    Parameters
    ----------
    b
        The counts, which are nonnegative.
    """

    entrywise_parameters = ("b",)

    def __init__(self, b: ArrayLike) -> None:
        self.b = check.weights(b, "b")

    def value_at(self, x: Array) -> float:
        counts, flat = self.broadcast("b", x.shape), x.reshape(-1)
        ratios = flat / np.where(counts > 0, counts, 1.0)
        return float(np.sum(flat - counts)) - _weighted_logs(counts, ratios)

    def slopes(self, x: Array, shape: Shape) -> Array:
        return 1 - self.broadcast("b", shape) / x

    def kernel(self, shape: Shape) -> proximal.Prox:
        return proximal.NegLog(math.prod(shape), self.broadcast("b", shape), 1.0)

    def typical_slope(self, shape: Shape) -> Values:
        return 1 / np.sqrt(1 + self.broadcast("b", shape))  # a count is off by about its root

    def typical_centre(self, shape: Shape) -> Values:
        return self.broadcast("b", shape)

    def recession(self, direction: Array) -> tuple[Array, float]:
        return (rising := np.maximum(direction, 0.0)), float(rising.sum())

    def conic_form(self, shape: Shape) -> ConicForm:
        """t ≥ x + b·log(b/x) where (x − t, b, x) is in the cone. Without a count, t ≥ x ≥ 0."""
        counts = filled(self.broadcast("b", shape), size := math.prod(shape))
        used, rest = np.flatnonzero(counts), np.flatnonzero(counts == 0)
        top, below = 3 * np.arange(len(used)), 3 * len(used) + 2 * np.arange(len(rest))
        entries = [(top, used, 1.0), (top, size + used, -1.0), (top + 2, used, 1.0)]
        entries += [(below, rest, 1.0), (below + 1, rest, -1.0), (below + 1, size + rest, 1.0)]
        cones = _exponential_cones(len(used), 2 * len(rest))
        return ConicForm.of(cones, entries, (top + 1, counts[used]), np.ones(size))


class LogSumExp(BasicFunction):
    """log Σ exp x."""

    is_finite = is_smooth = is_conic = True

    def value_at(self, x: Array) -> float:
        return self.gradient_kernel(x.shape)(np.ascontiguousarray(x))[0]

    def gradient_at(self, x: Array) -> Array:
        return self.gradient_kernel(x.shape)(np.ascontiguousarray(x))[1]

    def gradient_kernel(self, shape: Shape) -> smooth.Gradient:
        return smooth.LogSumExp(math.prod(shape))

    def gradient_lipschitz(self) -> float:
        return 0.5

    def kernel(self, shape: Shape) -> proximal.Prox:
        return proximal.LogSumExp(math.prod(shape))

    def work(self, shape: Shape) -> float:
        return LOG_SUM_WORK * math.prod(shape)

    def typical_slope(self, shape: Shape) -> Values:
        return 1 / max(math.prod(shape), 1)

    def extent(self, shape: Shape) -> Values:
        return 1.0

    def recession(self, direction: Array) -> tuple[Array, float]:
        return direction, float(direction.max())

    def conic_form(self, shape: Shape) -> ConicForm:
        """It is at most t where each (x − t, 1, u) is in the cone, and Σu ≤ 1."""
        k = np.arange(size := math.prod(shape))
        entries: list[Any] = [(3 * k, k, 1.0), (3 * k, size, -1.0), (3 * k + 2, size + 1 + k, 1.0)]
        entries.append((np.array(3 * size), size + 1 + k, -1.0))
        ones = np.append(3 * k + 1, 3 * size), 1.0
        return ConicForm.of(_exponential_cones(size, 1), entries, ones, np.eye(1, size + 1)[0])
