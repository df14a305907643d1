"""The stopping criterion of a sparse regression: one product, and a true duality gap."""

import math
from typing import NamedTuple

import numpy as np

from fastadmm._caching import cached_property
from fastadmm._types import Array
from fastadmm._vectors import largest
from fastadmm.core import MOVING_FACTOR, NEAR, Answer, Residuals, StoppingCriterion, gradient_error
from fastadmm.form import Iterate, Lifted, require_moderate
from fastadmm.structures.regression._classes import Classes
from fastadmm.structures.regression._losses import Fit, Loss, Squares, loss_of
from fastadmm.structures.regression._penalty import SparsePenalty
from fastadmm_kernels.stopping import ROUNDING, VANISHING, relative_error

MOST_PROJECTED = 500  # unpenalised columns, beyond which the gap is only estimated
RANK_TOLERANCE = 1e-12  # smaller singular values of unit columns belong to repeated ones
GAP_ROUNDING = 1e-15  # relative to the objective at zero
NEAR_ROUNDING = 1e-8  # relative to the gradient at zero, below which rounding in x matters


class DualPoint(NamedTuple):
    """The residual, made feasible by `scale`, with its gradient and the gap to it."""

    gap: float
    gradient: Array
    scale: float


class MeasuredFit(NamedTuple):
    iterate: Iterate
    dual: DualPoint | None = None


class RegressionCriterion(StoppingCriterion):
    """Takes a `Fit`."""

    measures = ("dual_residual", "gap")

    def __init__(self, lifted: Lifted, loss: Loss, penalty: SparsePenalty) -> None:
        self.lifted, self.design, self.loss, self.penalty = lifted, loss.design, loss, penalty
        self.has_ridge = bool(penalty.l2.any())
        self.squared_norms = loss.curvature * self.design.squared_column_norms + penalty.l2
        self.origin = loss.at(np.zeros(lifted.variables))
        value, squared_norms = self.origin.value, float(self.squared_norms.max())
        if value and squared_norms:
            require_moderate(
                value,
                squared_norms,
                value * squared_norms or math.inf,
                value / squared_norms or math.inf,
            )
        self.widest = squared_norms**0.5  # the largest norm of a column

    @cached_property
    def steepest(self) -> float:
        """The largest gradient at zero, for unit columns. What no column explains is not in it."""
        ratios = np.sqrt(self.squared_norms)
        return largest(np.divide(self.loss.gradient(self.origin), ratios, ratios, where=ratios > 0))

    @classmethod
    def of(cls, lifted: Lifted) -> "RegressionCriterion | None":
        """`None` unless the problem is loss(Ax) + penalty(x) in a form that working sets take."""
        if lifted.problem.row_set is not None:
            return None
        canonical = lifted.canonical[0]
        if (
            canonical.hessians
            or canonical.constant
            or len(canonical.squares) + len(canonical.coupled) != 1
        ):
            return None
        penalty = SparsePenalty.of(canonical, lifted.team)
        loss = penalty and loss_of(canonical, lifted.team)
        if penalty and not loss and canonical.coupled:
            loss = Classes.of(canonical.coupled[0], lifted.team)
        if not (penalty and loss) or (penalty.concave and not isinstance(loss, Squares)):
            return None
        return cls(lifted, loss, penalty)

    def set_penalty(self, penalty: SparsePenalty) -> None:
        if not np.array_equal(penalty.unpenalised, self.penalty.unpenalised):
            vars(self).pop("free_basis", None)
        self.penalty = penalty

    @cached_property
    def free_basis(self) -> Array | None:
        """An orthonormal basis of the unpenalised columns, to which a dual point is orthogonal."""
        free = self.penalty.unpenalised
        if self.penalty.positive or len(free) > MOST_PROJECTED or self.penalty.l2[free].any():
            return None
        columns = self.design.columns(free)
        left, values, _ = np.linalg.svd(columns / (np.linalg.norm(columns, axis=0) + 1e-300), False)
        return left[:, values > RANK_TOLERANCE]

    def with_ridge(self, fit: Fit) -> Array:
        """The gradient of all that is smooth, as is the difference of a concave penalty from L1."""
        gradient = self.loss.gradient(fit)
        gradient = gradient + self.penalty.l2 * fit.x if self.has_ridge else gradient
        return self.relieved(gradient, fit.x)

    def relieved(self, vector: Array, x: Array) -> Array:
        if self.penalty.concave:
            (support, relief), vector = self.penalty.concave.relief(x), vector.copy()
            vector[support] += relief
        return vector

    def assess(self, fit: Fit, tol: float) -> Residuals:
        penalty, x, gradient = self.penalty, fit.x, self.with_ridge(fit)
        stationarity, subgradient, worst, terms = penalty.thresholds.residuals(x, gradient)
        objective = fit.value + penalty.value(x)
        point = Iterate(x, x, self.relieved(subgradient, x))
        if self.lifted.size > len(x):
            point = Iterate(
                x, np.append(x, fit.image - self.loss.offset), np.append(point.y, fit.slopes)
            )
        if not math.isfinite(objective + worst + terms):
            return Residuals(MeasuredFit(point))
        bound = self.dual_point(fit, gradient)
        gap = abs(float(x @ stationarity)) if bound is None else bound.gap
        start, best_single = self.origin.value, 0.5 * self.steepest**2
        explained = MOVING_FACTOR * max(start - fit.value, best_single)
        size, start = min(objective, explained), min(start, explained)
        size = min(size, abs(objective := objective + self.loss.constant))
        gap = relative_error(gap - GAP_ROUNDING * start, size, 0.0, VANISHING * start)
        scale_of_gradient = self.steepest * self.widest
        if worst < NEAR_ROUNDING * scale_of_gradient:
            worst -= ROUNDING * largest(x * self.squared_norms)
        dual = relative_error(worst, terms, 0.0, scale_of_gradient)
        if max(dual, gap) <= NEAR * tol:
            dual = max(dual, self.entrywise_error(x, stationarity, subgradient))
        return Residuals(MeasuredFit(point, bound), objective, 0.0, dual, gap)

    def answer(self, residuals: Residuals) -> Answer:
        iterate = residuals.point.iterate
        return Answer(iterate.x, np.zeros(0), residuals, iterate)

    def entrywise_error(self, x: Array, stationarity: Array, subgradient: Array) -> float:
        """Each column against its own weight, or the weights of the support, for unit columns."""
        few = np.flatnonzero(np.logical_or(x, stationarity))
        x, units = x[few], np.sqrt(self.squared_norms[few]) + 1e-300
        active = np.where(x != 0, self.penalty.strengths[few], 0.0)
        excess = np.maximum(abs(stationarity[few]) - ROUNDING * largest(x * units) * units, 0.0)
        return gradient_error(excess, abs(subgradient[few]), active, units, self.steepest)

    def dual_point(self, fit: Fit, gradient: Array) -> DualPoint | None:
        loss, penalty = self.loss, self.penalty
        if penalty.concave or not isinstance(loss, Squares):
            return None
        lost = 0.0  # the part of the loss, in projecting the residual
        if len(penalty.unpenalised):
            if (basis := self.free_basis) is None:
                return None
            along = fit.slopes @ basis
            lost = 0.5 * float(along @ along) / loss.curvature
            gradient = gradient - loss.kernel.multiply(basis @ along, adjoint=True)
        gap, scale = penalty.squares_gap(fit.x, fit.value - lost, gradient)
        return DualPoint(gap + lost, gradient, scale)
