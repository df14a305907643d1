"""The optimality test of a sparse regression: one product, and a true duality gap."""

import math
from functools import cached_property

import numpy as np

from fastadmm._types import Array
from fastadmm._vectors import largest
from fastadmm.control._lifted import Iterate
from fastadmm.control._optimality import Assessment, OptimalityTest, ratio
from fastadmm.control._scaling import Scaling
from fastadmm.control._sparse_penalty import SparsePenalty
from fastadmm.operators._design import Design

MOST_PROJECTED = 500  # unpenalised columns, beyond which the gap is only estimated
PROBE_STEP = 1e-3  # of a safe step: it finds the nearest subgradient without moving x


class Squares:
    """½·weight·‖image − target‖²."""

    def __init__(self, weight: float, target: Array) -> None:
        self.weight, self.target, self.curvature = weight, target, weight

    def value(self, image: Array) -> float:
        return 0.5 * self.weight * float((image - self.target) @ (image - self.target))

    def slopes(self, image: Array) -> Array:
        return self.weight * (image - self.target)


class GapTest(OptimalityTest):
    """The engine leaves Ax in `image`, and reads `gradient`, `scale` and `bound` afterwards."""

    def __init__(
        self, scaling: Scaling, design: Design, loss: "Loss", penalty: SparsePenalty
    ) -> None:
        super().__init__(scaling.lifted, scaling)
        self.design, self.loss, self.penalty = design, loss, penalty
        self.kernel, self.prox = design._kernel(self.lifted.team), penalty.kernel()
        self.energy = loss.curvature * design.column_energy + penalty.l2
        sizes = penalty.spread(penalty.summed(self.energy))
        self.steps = PROBE_STEP / np.where(sizes > 0, sizes, 1.0)
        self.image = np.zeros(design.shape[0])
        self.start_value = loss.value(self.image)

    def set_penalty(self, penalty: SparsePenalty) -> None:
        if not np.array_equal(penalty.unpenalised, self.penalty.unpenalised):
            vars(self).pop("free_basis", None)
        self.penalty, self.prox = penalty, penalty.kernel()

    @cached_property
    def free_basis(self) -> Array | None:
        """An orthonormal basis of the unpenalised columns, to which a dual point is orthogonal."""
        free = self.penalty.unpenalised
        if self.penalty.positive or len(free) > MOST_PROJECTED or self.penalty.l2[free].any():
            return None
        columns = self.design.columns(free)
        left, values, _ = np.linalg.svd(columns / (np.linalg.norm(columns, axis=0) + 1e-300), False)
        return left[:, values > 1e-12]

    def measure(self, x: Array) -> None:
        self.slopes = self.loss.slopes(self.image)
        self.gradient = self.kernel.multiply(self.slopes, adjoint=True) + self.penalty.l2 * x

    def assess(self, iterate: Iterate, tol: float) -> Assessment:
        x, penalty = iterate.x, self.penalty
        self.measure(x)
        objective, v = (
            self.loss.value(self.image) + penalty.value(x),
            x - self.steps * self.gradient,
        )
        stationarity = (x - self.prox(v, self.steps)) / self.steps
        subgradient = stationarity - self.gradient
        z = np.concatenate([x, self.image][: 1 + (self.lifted.size > len(x))])
        point = Iterate(x, z, np.concatenate([subgradient, self.slopes])[: len(z)])
        if not math.isfinite(objective + stationarity.sum()):
            return Assessment(
                point, z, stationarity, math.nan, math.nan, math.nan, math.nan, math.inf
            )
        self.bound = self.dual_gap(x, objective)
        gap = abs(float(x @ stationarity)) if self.bound is None else self.bound
        gap = ratio(gap - 1e-15 * self.start_value, objective, 0.0, 1e-3 * self.start_value)
        data = math.sqrt(2 * self.start_value * self.energy.max())
        noise = 4e-16 * largest(x / self.steps)
        dual = ratio(largest(stationarity) - noise, largest(subgradient), 0.0, data)
        return Assessment(point, z, stationarity, objective, 0.0, dual, gap, max(dual, gap))

    def dual_gap(self, x: Array, objective: float) -> float | None:
        """Against the residual, made feasible. Also sets `dual_gradient`, its gradient."""
        loss, penalty, slopes, gradient = self.loss, self.penalty, self.slopes, self.gradient
        if not isinstance(loss, Squares):
            return None
        if len(penalty.unpenalised):
            if (basis := self.free_basis) is None:
                return None
            slopes = slopes - basis @ (slopes @ basis)
            gradient = self.kernel.multiply(slopes, adjoint=True) + penalty.l2 * x
        scale = penalty.dual_scale(gradient)
        self.dual_gradient = scale * gradient
        squares = float(slopes @ slopes) / loss.weight + float((penalty.l2 * x) @ x)
        return max(objective + scale * float(slopes @ loss.target) + 0.5 * scale**2 * squares, 0.0)


class Margins:
    """Σ weights·log(1 + exp(−labels·image))."""

    def __init__(self, weights: Array, labels: Array) -> None:
        self.weights, self.labels, self.curvature = weights, labels, 0.25 * float(weights.mean())

    def value(self, image: Array) -> float:
        margins = self.labels * image
        return float(self.weights @ (np.log1p(np.exp(-abs(margins))) - np.minimum(margins, 0)))

    def slopes(self, image: Array) -> Array:
        return -self.weights * self.labels / (1 + np.exp(self.labels * image))

    def curvatures(self, image: Array) -> Array:
        small = np.exp(-abs(image))
        return self.weights * np.maximum(small / (1 + small) ** 2, 1e-10)


Loss = Squares | Margins
