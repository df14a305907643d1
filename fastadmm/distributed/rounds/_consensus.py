"""Minimises Σ f_i(x) + h(x), where the nodes hold the f_i."""

import math
from functools import partial
from typing import NamedTuple

import numpy as np

from fastadmm._types import Array
from fastadmm._vectors import largest
from fastadmm.core import (
    MOVING_FACTOR,
    Residuals,
    WarmStart,
    gradient_error,
)
from fastadmm.distributed.rounds import _tasks as nodes
from fastadmm.distributed.rounds._centre import Centre
from fastadmm.distributed.rounds._iteration import RoundCriterion, RoundIteration
from fastadmm.distributed.rounds._pool import Pool
from fastadmm.form import Lifted
from fastadmm.structures.regression import SparsePenalty
from fastadmm_kernels.stopping import relative_error


class ConsensusPoint(NamedTuple):
    z: Array
    subgradient: Array  # a subgradient of h
    units: Array  # that make the curvature even
    stiffness: float  # the typical penalty at the start
    is_squares: bool  # whether every f_i is a sum of squares


class ConsensusIteration(RoundIteration):
    def __init__(self, pool: Pool, lifted: Lifted, centre: Centre, rho: float | None) -> None:
        super().__init__(pool)
        self.lifted, self.joiner, self.given_rho = lifted, centre, rho

    def start(self, x: Array, y: Array, warm: WarmStart | None) -> None:
        (total,), (has_others,), _ = self.pool.round(nodes.report_stiffness)
        total = np.where(total > 0, total, total[total > 0].mean() if total.any() else 1.0)
        join = partial(
            nodes.start_function,
            total=self.lifted.form.tied_mean(total),
            count=self.pool.count,
            x=x,
        )
        (self.metric,) = self.pool.round(join).sums
        self.is_squares, self.units = not has_others, np.sqrt(self.metric / self.metric.mean())
        self.begin(self.metric * x, self.given_rho / self.metric.mean() if self.given_rho else 1.0)

    def centre_of(self, total: Array, level: float) -> Array:
        return self.joiner.prox(total / self.metric, level * self.metric)

    def point(self) -> ConsensusPoint:
        subgradient = self.old_rho * (self.total - self.metric * self.centre)
        stiffness = self.first_rho * float(self.metric.mean())
        return ConsensusPoint(self.centre, subgradient, self.units, stiffness, self.is_squares)


class ConsensusCriterion(RoundCriterion):
    def __init__(self, pool: Pool, lifted: Lifted, centre: Centre) -> None:
        self.pool, self.lifted, self.joiner = pool, lifted, centre
        self.penalty = SparsePenalty.of(centre.canonical, lifted.team) if centre.kernel else None
        self.sizes = np.zeros(3)  # the largest point, gradient and quadratic term seen

    def assess(self, given: ConsensusPoint, tol: float) -> Residuals:
        (z, y, units, stiffness, is_squares), penalty = given, self.penalty
        measure_function = partial(nodes.measure_function, z=z)
        (loss, slope, excess, moving), (apart, loss_gradient), _ = self.pool.round(measure_function)
        cost, residual = self.joiner.local.value(z), slope + y
        if penalty is not None:
            residual = penalty.thresholds.stationarity(z, slope + penalty.l2 * z)
        if not math.isfinite(loss + cost + residual.sum()):
            return Residuals(z)
        point = largest(z * units)
        seen = (
            point + apart,
            max(loss_gradient, stiffness * point),
            stiffness * len(z) * (point + apart) ** 2,
        )
        self.sizes, subgradient = np.maximum(self.sizes, seen), abs(residual - slope)
        size = min(abs(loss + cost), MOVING_FACTOR * max(moving, self.sizes[2]))
        gap = excess + abs(float(z @ residual))
        is_lasso = penalty is not None and is_squares and not len(penalty.unpenalised)
        if penalty is not None and is_lasso and size == loss + cost:
            gap = penalty.squares_gap(z, loss, slope + penalty.l2 * z)[0]
        terms = np.maximum(abs(slope), subgradient)
        dual = relative_error(
            largest(residual / units), largest(terms / units), loss_gradient, self.sizes[1]
        )
        active = np.where(z != 0, np.maximum(subgradient, loss_gradient * units), 0.0)
        measures = (
            relative_error(apart, point, 0.0, self.sizes[0]),
            max(dual, gradient_error(residual, terms, active, units, self.sizes[1])),
            relative_error(gap, size, 0.0, self.sizes[2]),
        )
        return Residuals(z, loss + cost, *measures)
