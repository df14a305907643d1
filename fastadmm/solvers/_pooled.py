"""Consensus and sharing over a pool of nodes, each judged on the whole problem."""

import math
from functools import cached_property, partial
from typing import Any

import numpy as np

from fastadmm._types import Array, Shape
from fastadmm._vectors import largest
from fastadmm.control._engine import Engine, State
from fastadmm.control._lifted import Iterate, Lifted
from fastadmm.control._pool import Pool
from fastadmm.control._sparse_penalty import SparsePenalty
from fastadmm.control._test import Assessment, Test, ratio
from fastadmm.engines import _nodes as nodes
from fastadmm.engines._rounds import RoundEngine
from fastadmm.functions import Function, Zero
from fastadmm.problem import Problem
from fastadmm.solvers._base import Solver
from fastadmm.solvers._local import Local
from fastadmm.solvers._local_choice import local_of

EXACT = 1e-11


class Centre:
    """The function that joins the nodes, with its proximal map for a penalty on each entry."""

    def __init__(self, function: Function, shape: Shape) -> None:
        self.local: Local = local_of(function, shape, 1)
        self.parts = self.local.lifted.parts[0]
        self.kernel, self.last = self.parts.closed_form(), np.zeros(self.parts.size)

    def prox(self, v: Array, rho: Array) -> Array:
        if self.kernel is not None:
            return self.kernel(v, 1 / rho)
        self.last = self.local.prox(v, rho, self.last, EXACT)
        return self.last


class Consensus(RoundEngine, Test):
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
        self.is_squares = not has_others
        self.sizes = np.zeros(3)  # the largest point, force and objective seen
        self.begin(self.metric * x, self.given_rho / self.metric.mean() if self.given_rho else 1.0)

    def centre_of(self, total: Array, level: float) -> Array:
        return self.joiner.prox(total / self.metric, level * self.metric)

    def iterate(self) -> Iterate:
        return Iterate(
            self.centre, self.centre, self.old_rho * (self.total - self.metric * self.centre)
        )

    def assess(self, iterate: Iterate, tol: float) -> Assessment:
        z, penalty = iterate.x, self.penalty
        (loss, slope, excess, bulk), (apart, force), _ = self.pool.round(partial(nodes.judged, z=z))
        cost, residual = self.joiner.local.value(z), slope + iterate.y
        if penalty is not None:
            residual = penalty.thresholds.stationarity(z, slope + penalty.l2 * z)
        if not math.isfinite(loss + cost + residual.sum()):
            return Assessment(iterate, z, residual)
        gap = excess + abs(float(z @ residual))
        if penalty is not None and self.is_squares and not len(penalty.unpenalised):
            gap = penalty.squares_gap(z, loss, slope + penalty.l2 * z)[0]
        reach = float(self.metric @ z**2) * self.first_rho
        pull = largest(self.first_rho * self.metric * z)
        self.sizes = np.maximum(self.sizes, [largest(z) + apart, max(force, pull), bulk + reach])
        terms = max(largest(slope), largest(residual - slope))
        measures = (
            ratio(apart, largest(z), 0.0, self.sizes[0]),
            ratio(largest(residual), terms, force, self.sizes[1]),
            ratio(gap, abs(loss + cost), 0.0, self.sizes[2]),
        )
        return Assessment(
            iterate._replace(z=z[:0]), z, residual, loss + cost, *measures, max(measures)
        )


class Sharing(RoundEngine, Test):
    """Minimises Σ f_k(x_k) + loss(b − Σ E_k x_k). Its nodes hold the blocks."""

    def __init__(
        self, pool: Pool, lifted: Lifted, loss: Centre, b: Array, rho: float | None
    ) -> None:
        super().__init__(pool)
        self.lifted, self.loss, self.b, self.given_rho = lifted, loss, b, rho

    def start(self, x: Array, y: Array, warm: State | None) -> None:
        total, energy = self.pool.round(partial(nodes.begun, x=x)).sums
        self.gain, self.sizes = (energy / max(len(x), 1)) ** 0.5, np.zeros(2)
        self.begin(total, self.given_rho or float(self.loss.local.stiffness.mean()) or 1.0)

    def centre_of(self, total: Array, level: float) -> Array:
        rho = np.full(len(total), level / self.pool.count)
        self.left = self.loss.prox(self.b - total, rho)
        return (self.b - total - self.left) / self.pool.count

    def iterate(self) -> Iterate:
        (self.image, self.cost), (self.largest_image,), blocks = self.pool.round(nodes.gathered)
        return Iterate(x := np.concatenate(blocks), x[:0], x[:0])

    def assess(self, iterate: Iterate, tol: float) -> Assessment:
        local, left = self.loss.local, self.b - self.image
        if local.is_smooth:
            (value, force), apart, excess = local.evaluate(left), 0.0, 0.0
        else:
            force, value, apart = (
                self.old_rho * self.centre,
                local.value(left),
                largest(left - self.left),
            )
            excess = abs(value - local.value(self.left) - float(force @ (left - self.left)))
        (pairing,), (residual, pull), _ = self.pool.round(partial(nodes.pressed, force=force))
        objective = self.cost + value
        if not math.isfinite(objective + residual + pairing):
            return Assessment(iterate, left, left)
        self.sizes = np.maximum(
            self.sizes, [self.gain * largest(force), abs(value) + abs(self.cost)]
        )
        measures = (
            ratio(apart, max(self.largest_image, largest(self.b)), 0.0, 0.0),
            ratio(residual, pull, 0.0, self.sizes[0]),
            ratio(pairing + excess, abs(objective), 0.0, self.sizes[1]),
        )
        return Assessment(iterate, left, left, objective, *measures, max(measures))


class Pooled(Solver):
    """With `b` it solves a sharing problem, and `function` is the loss."""

    method = "admm"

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

    def _make_test(self) -> Test:
        return self._rounds

    def _build(self) -> Engine:
        if self._options.plain or self._options.average:
            raise ValueError("plain and average are not offered over many machines")
        return self._rounds
