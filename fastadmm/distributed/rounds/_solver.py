"""Consensus and sharing over a pool of nodes, each judged on the whole problem."""

import math
from functools import partial
from typing import Any

import numpy as np

from fastadmm._caching import cached_property
from fastadmm._types import Array, Shape
from fastadmm._vectors import largest
from fastadmm.core import (
    MOVING_FACTOR,
    Algorithm,
    Reference,
    Residuals,
    Solver,
    State,
    StoppingCriterion,
    gradient_error,
)
from fastadmm.distributed.local import Local, local_of
from fastadmm.distributed.rounds import _tasks as nodes
from fastadmm.distributed.rounds._iteration import RoundIteration
from fastadmm.distributed.rounds._pool import Pool
from fastadmm.form import Iterate, Lifted
from fastadmm.functions import Function, Zero
from fastadmm.problem import Problem
from fastadmm.structures.regression import SparsePenalty
from fastadmm_kernels.runtime.magnitudes import Magnitudes
from fastadmm_kernels.stopping.criterion import ROUNDING, entrywise_error, relative_error

# The tolerance of the central proximal step, which must be well below any useful `tol`.
EXACT = 1e-11


class Centre:
    """The function that joins the nodes, with its proximal map for a penalty on each entry."""

    def __init__(self, function: Function, shape: Shape) -> None:
        self.local: Local = local_of(function, shape, 1)
        self.parts = self.local.lifted.parts[0]
        self.kernel, self.last = self.parts.closed_form(), np.zeros(self.parts.size)

    def clipped(self, v: Array, rho: Array) -> Array:
        """A point that the map moves as it does v, so that an outlier does not swamp the move."""
        prox_term, is_alone = self.parts.own, len(self.parts.terms) == 1
        margin = prox_term.atom._linear_beyond(prox_term.shape) if prox_term.l1 is None else 0.0
        if margin is None or not is_alone or prox_term.shift is not None or prox_term.is_box:
            return v
        reach = margin + 4 * prox_term.slope() / rho  # twice the steepest slope is within that
        return np.clip(v, -reach, reach)

    def prox(self, v: Array, rho: Array) -> Array:
        if self.kernel is not None:
            return self.kernel(v, 1 / rho)
        self.last = self.local.prox(v, rho, self.last, EXACT)
        return self.last


class Consensus(RoundIteration, StoppingCriterion):
    """Minimises Σ f_i(x) + h(x). Its nodes hold the f_i."""

    def __init__(self, pool: Pool, lifted: Lifted, centre: Centre, rho: float | None) -> None:
        super().__init__(pool)
        self.lifted, self.joiner, self.given_rho = lifted, centre, rho
        self.penalty = SparsePenalty.of(centre.parts) if centre.kernel else None

    def start(self, x: Array, y: Array, warm: State | None) -> None:
        (total,), (has_others,), _ = self.pool.round(nodes.surveyed)
        total = np.where(total > 0, total, total[total > 0].mean() if total.any() else 1.0)
        join = partial(
            nodes.joined,
            total=self.lifted.tied_mean(total, slice(len(x))),
            count=self.pool.count,
            x=x,
        )
        (self.metric,) = self.pool.round(join).sums
        self.is_squares, self.units = not has_others, np.sqrt(self.metric / self.metric.mean())
        self.sizes = np.zeros(3)  # the largest point, gradient and quadratic term seen
        self.begin(self.metric * x, self.given_rho / self.metric.mean() if self.given_rho else 1.0)

    def centre_of(self, total: Array, level: float) -> Array:
        return self.joiner.prox(total / self.metric, level * self.metric)

    def iterate(self) -> Iterate:
        return Iterate(
            self.centre, self.centre, self.old_rho * (self.total - self.metric * self.centre)
        )

    def assess(self, iterate: Iterate, tol: float) -> Residuals:
        z, penalty = iterate.x, self.penalty
        units, judged = self.units, partial(nodes.judged, z=z)
        (loss, slope, excess, moving), (apart, force), _ = self.pool.round(judged)
        cost, residual = self.joiner.local.value(z), slope + iterate.y
        if penalty is not None:
            residual = penalty.thresholds.stationarity(z, slope + penalty.l2 * z)
        if not math.isfinite(loss + cost + residual.sum()):
            return Residuals(iterate, z, residual)
        point, stiffness = largest(z * units), self.first_rho * float(self.metric.mean())
        seen = (
            point + apart,
            max(force, stiffness * point),
            stiffness * len(z) * (point + apart) ** 2,
        )
        self.sizes, subgradient = np.maximum(self.sizes, seen), abs(residual - slope)
        size = min(abs(loss + cost), MOVING_FACTOR * max(moving, self.sizes[2]))
        gap = excess + abs(float(z @ residual))
        is_lasso = penalty is not None and self.is_squares and not len(penalty.unpenalised)
        if penalty is not None and is_lasso and size == loss + cost:
            gap = penalty.squares_gap(z, loss, slope + penalty.l2 * z)[0]
        terms = np.maximum(abs(slope), subgradient)
        dual = relative_error(
            largest(residual / units), largest(terms / units), force, self.sizes[1]
        )
        paid = np.where(z != 0, np.maximum(subgradient, force * units), 0.0)
        measures = (
            relative_error(apart, point, 0.0, self.sizes[0]),
            max(dual, gradient_error(residual, terms, paid, units, self.sizes[1])),
            relative_error(gap, size, 0.0, self.sizes[2]),
        )
        return Residuals(
            iterate._replace(z=z[:0]), z, residual, loss + cost, *measures, max(measures)
        )


class Sharing(RoundIteration, StoppingCriterion):
    """Minimises Σ f_k(x_k) + loss(b − Σ E_k x_k). Its nodes hold the blocks."""

    def __init__(
        self, pool: Pool, lifted: Lifted, loss: Centre, b: Array, rho: float | None
    ) -> None:
        super().__init__(pool)
        self.lifted, self.loss, self.b, self.given_rho = lifted, loss, b, rho

    def start(self, x: Array, y: Array, warm: State | None) -> None:
        (total,), self.sizes = self.pool.round(partial(nodes.begun, x=x)).sums, np.zeros(2)
        self.begin(total, self.given_rho or float(self.loss.local.stiffness.mean()) or 1.0)

    def centre_of(self, total: Array, level: float) -> Array:
        rho = np.full(len(total), level / self.pool.count)
        misfit = self.b - total
        near = self.loss.clipped(misfit, rho)
        step = near - self.loss.prox(near, rho)
        self.left = misfit - step
        return step / self.pool.count

    def iterate(self) -> Iterate:
        (self.image, self.cost), (self.largest_image,), blocks = self.pool.round(nodes.gathered)
        return Iterate(x := np.concatenate(blocks), x[:0], x[:0])

    def assess(self, iterate: Iterate, tol: float) -> Residuals:
        local, left = self.loss.local, self.b - self.image
        if local.is_smooth:
            (value, force), apart, excess = local.evaluate(left), 0 * left, 0.0
        else:
            force, value, apart = (
                self.old_rho * self.centre,
                local.value(left),
                left - self.left,
            )
            excess = abs(value - local.value(self.left) - float(force @ apart))
            excess = max(excess - ROUNDING * abs(value), 0.0)
        (pairing,), (residual, pull), _ = self.pool.round(partial(nodes.pressed, force=force))
        objective = self.cost + value
        if not math.isfinite(objective + residual + pairing):
            return Residuals(iterate, left, left)
        # What moves with x leaves out an outlier's own loss.
        moving = abs(self.cost) + float(abs(force) @ abs(self.image))
        self.sizes = np.maximum(self.sizes, [largest(force), moving])
        size = min(abs(objective), MOVING_FACTOR * self.sizes[1])
        measures = (
            self.primal_error(apart),
            relative_error(residual, pull, 0.0, self.sizes[0]),
            relative_error(pairing + excess, size, 0.0, self.sizes[1]),
        )
        return Residuals(iterate, left, left, objective, *measures, max(measures))

    def primal_error(self, apart: Array) -> float:
        data = abs(self.b)
        reference = Reference.of(Magnitudes().add(data), 1.0, 0.0, self.largest_image)
        reference = reference._replace(floor=reference.floor or self.largest_image)
        return entrywise_error(apart, np.maximum(data, abs(self.image)), 0.0, data, 1.0, reference)


class Pooled(Solver):
    """With `b` it solves a sharing problem, and `function` is the loss."""

    method, _reduces = "admm", False  # its own problem holds none of the nodes' data

    def __init__(
        self, pool: Pool, function: Function, shape: Shape, b: Array | None, /, **options: Any
    ) -> None:
        self._pool, self._b = pool, b
        self._centre = Centre(function, shape if b is None else b.shape)
        super().__init__(
            Problem._unconstrained(function if b is None else Zero(), shape), **options
        )

    @cached_property
    def _rounds(self) -> Consensus | Sharing:
        pool, lifted, rho = self._pool, self._lifted, self._options.rho
        if self._b is None:
            return Consensus(pool, lifted, self._centre, rho)
        return Sharing(pool, lifted, self._centre, self._b.reshape(-1), rho)

    def _build_criterion(self) -> StoppingCriterion:
        return self._rounds

    def _build(self) -> Algorithm:
        if self._options.plain or self._options.average:
            raise ValueError("plain and average are not offered over many machines")
        return self._rounds
