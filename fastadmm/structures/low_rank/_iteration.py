"""ADMM between a singular value threshold and everything that acts entry by entry.

A high penalty makes good primal points and a low one good dual points, and the criterion keeps the
best of each. So the penalty rises until the first is good enough, and then falls until the second
is. Each such cycle is gentler than the last.
"""

import math
from typing import Any

import numpy as np

from fastadmm._imports import imported
from fastadmm._memory import require
from fastadmm._samples import spread
from fastadmm._types import Array
from fastadmm._vectors import inner
from fastadmm._waiting import run_interruptibly
from fastadmm.core import SETTLED, Algorithm, Check, Tuning, WarmStart
from fastadmm.linear import Singular, norm_bound, nuclear_norm, shrinkage
from fastadmm.options import Options
from fastadmm.structures.low_rank._criterion import BestPair, LowRankCriterion
from fastadmm_kernels.runtime import BLAS_WORK, LOW_RANK_ITERATION_WORK

# The entries of L at a time: half a megabyte, so that it is used while it is in the cache.
CHUNK_ENTRIES = 2**16
HEAVIEST = 100.0  # times the median weight: a heavier one only forbids an outlier there
FIRST_THRESHOLD = 0.2  # a fraction of the data's Frobenius norm
LOW_RANK = 0.15  # a fraction of the short side; below it the iteration converges linearly
TUNING = Tuning(relaxation=1.8)
# A milder relaxation, for when the rank is low and the iteration already converges linearly.
LOW_RANK_RELAXATION = 1.3
# Factors by which ρ changes in an iteration.
FAST_RISE, RISE, FALL = 2.0, 1.06, 1.14
# The factor on a rising ρ when the rank is low, where the iterate keeps up with it.
STEEP_RISE = 1.25
# The steeper counterpart of `FALL`.
STEEP_FALL = 1.5
# Levels of the stiffness, ρ·mean|data − L| over the mean weight.
FAST_UNTIL, LOWEST = 1.0, 0.03
# A fraction of the wanted gap, below which the primal error lets ρ stop rising.
PRIMAL_SHARE = 0.7
# A fraction of the wanted gap, below which the dual error lets ρ rise again. The two sum to under
# 1.
DUAL_SHARE = 0.15
# The factor by which the wanted gap falls once it is met, so that `tol` is reached in stages.
CYCLE_GAIN = 1e-2
MATRICES = 9  # the number of matrices of the data's size that a solve holds
FEWEST_ROWS = 64  # in a chunk, so that BLAS runs near its full speed
LEAST_ENTRY = 1e-100  # outside these two, the sum of squares could leave the range of float64
MOST_ENTRY = 1e100  # likewise
FIRST_GOAL = 1e-4  # the gap of the first cycle, which is the models' default `tol`
RHO_RANGE = 1e12  # above the first ρ, so that a stall cannot drive it to overflow
SAMPLED_ROWS = 8  # that are checked for overflow, which spreads to every row
ERROR_SHARE = 0.1  # a fraction of `tol`, which an inexact decomposition or bound may use up
DUAL_DONE = 0.3  # a fraction of the wanted gap; with a dual error below it, ρ need not fall
PASSES = 5  # over each entry in an iteration


class LowRankIteration(Algorithm):
    stage = "low rank"
    shortest_burst, is_shared = 3, False

    def __init__(self, criterion: LowRankCriterion, options: Options) -> None:
        self.criterion, self.parts, self.options, self.team = (
            criterion,
            criterion.parts,
            options,
            criterion.lifted.team,
        )
        shape, self.singular = criterion.data.shape, Singular(criterion.lifted.team)
        require(MATRICES * criterion.data.size, "the decomposition")
        self.v, self.target, self.low_rank, self.y = (np.zeros(shape) for _ in range(4))
        self.width = min(shape)
        self.height = min(max(CHUNK_ENTRIES // self.width, FEWEST_ROWS), max(shape))
        self.even = (
            None
            if np.ndim(criterion.weights)
            else np.full(self.height * self.width, criterion.weights)
        )
        weights = np.ravel(criterion.weights)
        self.mean_weight = float(np.minimum(weights, HEAVIEST * spread(weights)).mean())
        self.accuracy, self.share = options.tol, 1.0  # the part of the objective that it is of

    def start(self, x: Array, y: Array, warm: WarmStart | None) -> None:
        self.own_state()
        criterion, earlier = self.criterion, self.options.earlier("low rank")
        norm = (
            inner(criterion.data, criterion.data) ** 0.5
            if LEAST_ENTRY < criterion.largest < MOST_ENTRY
            else criterion.largest
        )
        self.first_rho = self.parts.nuclear / (FIRST_THRESHOLD * norm or 1.0)
        self.rho, self.spread, self.rank, self.v[:] = self.first_rho, math.inf, 0, 0
        if x.any():
            first = criterion.lifted.problem.starts[criterion.roles.index("L")]
            self.v[:] = criterion.data - criterion.tall(x[first : first + self.v.size])
            self.v -= self.parts.level or 0.0
            self.spread = float(abs(self.v).mean())
            self.rho = max(self.mean_weight / self.spread, self.rho) if self.spread else self.rho
        self.rho = self.options.rho or self.rho
        if y.any():
            self.v -= criterion.tall(y) / self.rho
        if x.any() and earlier and earlier[1].shape == self.v.shape:
            self.rho, self.v[:] = earlier
        self.refresh()

    def own_state(self) -> None:
        """A result may hold it."""
        self.v, self.is_shared = self.v.copy() if self.is_shared else self.v, False

    def refresh(self) -> None:
        self.own_state()
        vars(self).pop("best", None)  # frees it first
        self.best = BestPair(self.v.shape)
        self.sweep([np.zeros((self.width, 0)), np.zeros((0, self.width))], self.rho, 0.0)

    def resume(self) -> None:
        self.own_state()
        self.is_rising, self.cycles, self.goal = True, 0, FIRST_GOAL

    def next_rho(self) -> float:
        stiffness, gentleness = self.rho * self.spread / self.mean_weight, 1 / (1 + self.cycles / 2)
        if not self.is_rising:
            is_steep = self.has_low_rank() or stiffness > FAST_UNTIL
            return self.rho / (STEEP_FALL if is_steep else FALL) ** gentleness
        if not self.cycles and (stiffness < FAST_UNTIL or not self.rank):
            return min(FAST_RISE * self.rho, RHO_RANGE * self.first_rho)
        rise = STEEP_RISE if self.has_low_rank() else RISE
        return min(self.rho * rise**gentleness, RHO_RANGE * self.first_rho)

    def has_low_rank(self) -> bool:
        return self.rank <= LOW_RANK * self.width

    def aim(self) -> float:
        """The gap that this cycle is for."""
        goes_straight = self.has_low_rank() and not self.cycles
        return max(0.0 if goes_straight else self.goal, self.accuracy, SETTLED)

    def advance(self, count: int, shortfall: float) -> int:
        for turn in range(count):
            threshold = self.parts.nuclear / self.rho
            if not np.isfinite(self.target[:: len(self.target) // SAMPLED_ROWS + 1]).all():
                self.best.upper = math.nan
                return turn + 1
            accuracy = max(ERROR_SHARE * self.accuracy * self.share, SETTLED)
            values, vectors = run_interruptibly(
                self.work(), self.singular.above, self.target, threshold, accuracy, self.cycles < 2
            )
            self.rank, rho = len(values), self.next_rho()
            relaxation = (
                1.0
                if self.rank == 0
                else LOW_RANK_RELAXATION
                if self.has_low_rank()
                else TUNING.relaxation
            )
            sums = self.sweep(
                shrinkage(values, vectors, threshold), rho, relaxation, turn + 1 == count
            )
            self.rho, self.spread = rho, sums[4] / self.v.size
        self.offer(self.parts.nuclear * (values - threshold), *sums)
        return count

    def sweep(
        self, factors: list[Array], new_rho: float, relaxation: float, measures: bool = False
    ) -> Array:
        """Make L and use it while it is in the cache, a few rows at a time."""
        outliers = imported("fastadmm_kernels.structures.outliers")
        criterion, parts, width = self.criterion, self.parts, self.width

        def share(first: int, last: int) -> Array:
            sums, buffer = np.zeros(6), np.empty((self.height, width))
            for top in range(first, last, self.height):
                rows = slice(top, min(top + self.height, last))
                target = self.target[rows]
                low_rank = self.low_rank[rows] if measures else buffer[: len(target)]
                np.matmul(
                    target if len(factors) == 1 else target @ factors[0], factors[-1], low_rank
                )
                weights = np.asarray(criterion.weights)[rows] if self.even is None else self.even
                given = [a.ravel() for a in (criterion.data[rows], weights, low_rank, self.v[rows])]
                loss = (parts.noise_weight, parts.capped)
                outliers.advance(*given, target.ravel(), *loss, self.rho, new_rho, relaxation)
                if measures:
                    sums += outliers.measure(*given, self.y[rows].ravel(), *loss, new_rho)
                else:
                    sums[4] += outliers.distance(given[0], given[2])
            return sums

        work = self.v.size * (2 + BLAS_WORK * factors[0].shape[1])
        return np.asarray(sum(run_interruptibly(work, self.team.share, share, len(self.v), work)))

    def offer(
        self,
        values: Array,
        loss: float,
        tangent: float,
        linear: float,
        squares: float,
        _: float,
        cut: float,
    ) -> None:
        norm, leading = float(values.sum()), float(values.max(initial=0))
        criterion, nuclear, floor = self.criterion, self.parts.nuclear, norm + tangent
        if cut:
            np.maximum(self.low_rank, 0.0, out=self.low_rank)
            norm += (rise := nuclear * math.sqrt(self.width * cut))
            if rise > ERROR_SHARE * self.accuracy * norm:
                norm = nuclear * nuclear_norm(self.low_rank)
        self.low_rank = self.best.offer_primal(self.low_rank, upper := norm + loss, leading)
        size = criterion.size(upper, leading) or 1.0
        self.share = size / (upper or 1.0)
        self.primal_error, self.dual_error = (upper - floor) / size, math.inf
        if self.primal_error < self.aim() or not self.is_rising:
            bound = run_interruptibly(self.work(), norm_bound, self.y, nuclear, self.team)
            scale = min(1.0, nuclear / (bound or nuclear))
            self.y = self.best.offer_dual(
                self.y, scale, lower := scale * linear - scale**2 * squares
            )
            self.dual_error = (floor - lower) / size

    def point(self) -> BestPair:
        return self.best

    def adapt(self, check: Check) -> None:
        self.accuracy, goal = check.tol, self.aim()
        stiffness = self.rho * self.spread / self.mean_weight
        if self.is_rising:
            self.is_rising = (
                self.primal_error > PRIMAL_SHARE * goal or self.dual_error < DUAL_DONE * goal
            )
        elif self.dual_error < DUAL_SHARE * goal or stiffness < LOWEST:
            self.is_rising, self.cycles = True, self.cycles + 1
        if check.latest.gap < 2 * self.goal:
            self.goal *= CYCLE_GAIN

    def work(self) -> float:
        return LOW_RANK_ITERATION_WORK + self.v.size * (PASSES + BLAS_WORK * self.width)

    def saved_state(self) -> tuple[str, Any]:
        self.is_shared = True
        return "low rank", (self.rho, self.v)

    def describe(self) -> str:
        return "singular value thresholds"
