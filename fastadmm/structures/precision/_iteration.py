"""Accelerated ADMM between the proximal maps on eigenvalues and the one on entries.

The state has a row for Θ − L and, if there is an L, one for that. Each is its point plus y/ρ,
and holds only the upper triangles.

The correction along the tangent is in single precision, and so are the decompositions while the
answer is far.
"""

from functools import partial
from typing import Any

import numpy as np

from fastadmm._memory import require
from fastadmm._types import Array, Indices
from fastadmm._vectors import inner
from fastadmm._waiting import run_interruptibly
from fastadmm.core import SETTLED, Algorithm, Check, Tuning, WarmStart
from fastadmm.linear import Tangent, positive_part, positive_root, symmetrised
from fastadmm.options import Options
from fastadmm.structures.precision._criterion import Estimate, PrecisionCriterion
from fastadmm_kernels.admm import Anderson
from fastadmm_kernels.runtime import PRECISION_ITERATION_WORK
from fastadmm_kernels.structures import Triangles

TUNING = Tuning(gain=0.3, largest_change=10.0, relaxation=1.5, memory=6, least_change=3.0, wait=1.4)
# Scales how far a tangent is trusted. Further saves decompositions, but adds error.
REACH = 0.8
FIRST_RHO = 3.5  # times the mean weight and the typical norm of a row of correlations
ROUGH_UNTIL, MOST_ROUGH = 1e-2, 50  # the error, and the iterations, up to which float32 will do
MATRICES = 25  # for each row of the state, with the accelerator and the tangents
MOST_PAST_ENTRIES = 4e7  # the entries of the past iterates; 640 MB with their steps
WEIGHT_CAP = 0.1  # over a correlation; a larger weight only holds its entry at zero
LEAST_FIRST_RHO = 1e-3  # for weights near zero
GOAL_SHARE = 0.7  # a fraction of the step that should meet `tol`, at which a burst ends early
LEAST_RHO = 1e-30  # the limits keep a stalled run from overflow
MOST_RHO = 1e30  # likewise
CHECK_SHARE = 0.6  # a fraction of a check's cost, for each row of the state


class PrecisionIteration(Algorithm):
    stage = "precision"

    def __init__(self, criterion: PrecisionCriterion, options: Options) -> None:
        self.criterion, self.options, size = criterion, options, len(criterion.covariance)
        shape = (1 + (criterion.latent_costs is not None), size)
        require(MATRICES * shape[0] * size, "the graphical lasso")
        self.targets, self.images = np.zeros((2, *shape))
        self.upper, self.mirror = _triangles(criterion)
        self.v, self.step = np.zeros((2, shape[0], len(self.upper)))
        self.triangles = Triangles(
            self.v, self.step, self.upper, self.mirror, criterion.lifted.team
        )
        memory = int(max(min(TUNING.memory, MOST_PAST_ENTRIES / self.v.size), 2))
        self.metric = np.sqrt(2 - criterion.identity[self.upper])
        self.accelerator = Anderson(np.tile(self.metric, shape[0]), memory, criterion.lifted.team)

    def start(self, x: Array, y: Array, warm: WarmStart | None) -> None:
        criterion, self.is_far = self.criterion, not x.any()
        earlier = None if self.is_far else self.options.earlier("precision")
        rho, v, thresholds = earlier or (None, np.zeros(0), np.zeros(0))
        self.set_rho(self.options.rho or rho or self.first_rho())
        fits = v.shape == self.v.shape and np.isfinite(v).all()
        if self.is_far:
            self.v[:], self.v[0] = 0, criterion.identity[self.upper]
        elif fits and np.array_equal(thresholds, self.thresholds):
            self.v[:] = v
        else:
            self.v[:] = self.state_at(x)

    def first_rho(self) -> float:
        criterion = self.criterion
        typical = float(
            np.minimum(criterion.weights, abs(criterion.covariance) + WEIGHT_CAP).mean()
        )
        peak = max(
            float((stack**2).sum(axis=-1).mean())
            for stack in criterion.stacks(criterion.covariance)
        )
        return max(FIRST_RHO * typical * peak**0.5, LEAST_FIRST_RHO)

    def state_at(self, x: Array) -> Array:
        """Its multiplier comes from an inverse, which magnifies the error of x."""
        criterion, whole = self.criterion, self.targets
        blocks: dict[str, Any] = dict(
            zip(criterion.roles, x.reshape(-1, criterion.order, criterion.order), strict=True)
        )
        for row, role in zip(whole, "RL", strict=False):
            row[:] = criterion.packed(symmetrised(blocks[role])) * criterion.packed(criterion.units)
        inverses = [np.linalg.pinv(s, hermitian=True) for s in criterion.stacks(whole[0])]
        gradient = np.concatenate([inverse.ravel() for inverse in inverses]) - criterion.covariance
        whole += np.clip(gradient, -criterion.weights, criterion.weights) / self.rho
        return whole[:, self.upper]

    def resume(self) -> None:
        self.mark, self.marked_at = self.pair(), 0

    def pair(self) -> tuple[Array, Array]:
        """Θ and its multiplier y."""
        scaled = self.triangles.scaled_multiplier(self.thresholds)
        return self.v.sum(axis=0) - len(self.v) * scaled, self.rho * scaled

    def advance(self, count: int, shortfall: float) -> int:
        accelerator = self.accelerator
        goal = GOAL_SHARE * shortfall * accelerator.residual
        for taken in range(1, count + 1):
            is_last = taken == count or accelerator.residual <= goal < np.inf
            self.triangles.reflect(self.thresholds, self.linear_terms, self.targets)
            run_interruptibly(self.criterion.check_work, self.map_targets)
            self.triangles.step_to(self.images, TUNING.relaxation)
            accelerator.step(self.v.ravel(), self.step.ravel(), not is_last)
            if is_last or not accelerator.residual < np.inf:
                break
        return taken

    def map_targets(self) -> None:
        """By the proximal maps on eigenvalues."""
        criterion, targets, images = self.criterion, self.targets, self.images
        given, made = (
            [s for row in rows for s in criterion.stacks(row)] for rows in (targets, images)
        )
        # The error of a tangent grows as the square of the distance.
        reach = REACH * (self.accelerator.residual * (criterion.order / self.rho) ** 0.5) ** 0.5
        stale = [
            k
            for k, t in enumerate(self.tangents)
            if t.is_rough > self.is_far or not t.distance(given[k]) < reach < np.inf
        ]
        if criterion.latent_costs is not None and stale:
            stale = [0, 1]  # two threads take no longer over both

        def share(first: int, last: int) -> None:
            for k in stale[first:last]:
                made[k][:] = self.tangents[k].exact(given[k], self.is_far)

        criterion.lifted.team.share(share, len(stale), criterion.check_work)
        for k in {*range(len(given))} - {*stale}:
            self.tangents[k].near(made[k])

    def set_rho(self, rho: float) -> None:
        criterion, team, self.rho = self.criterion, self.criterion.lifted.team, rho
        slopes = (
            [criterion.covariance]
            if criterion.latent_costs is None
            else [criterion.covariance, criterion.latent_costs]
        )
        self.linear_terms = np.take(slopes, self.upper, 1) / rho
        self.thresholds = criterion.weights[self.upper] * (len(self.v) / rho)
        self.tangents = [
            Tangent(partial(positive_root, step=1 / rho), team) for _ in criterion.sides
        ]
        self.tangents += [Tangent(positive_part, team)] * (criterion.latent_costs is not None)
        self.accelerator.reset()

    def point(self) -> Estimate:
        sparse = self.pair()[0][self.mirror]
        latent = self.images[1:].ravel().copy()
        return Estimate(sparse, latent, self.rho * (latent - self.targets[1:].ravel()))

    def adapt(self, check: Check) -> None:
        """Bring ρ toward |Δy|/|ΔΘ|."""
        self.is_far &= check.latest.dual > ROUGH_UNTIL and check.iterations < MOST_ROUGH
        if check.latest.error < SETTLED or check.iterations < TUNING.wait * self.marked_at:
            return
        (sparse, y), (old_sparse, old_y) = self.pair(), self.mark
        self.mark, self.marked_at = (sparse, y), check.iterations
        primal_change, dual_change = (
            inner(d, d * self.metric**2) for d in (sparse - old_sparse, y - old_y)
        )
        change = TUNING.balancing(primal_change, dual_change * (len(self.v) / self.rho) ** 2)
        if TUNING.is_worthwhile(change) and LEAST_RHO < self.rho * change < MOST_RHO:
            self.v += y / self.rho * (1 / change - 1)
            self.set_rho(self.rho * change)

    def drift(self) -> tuple[Array, Array]:
        return self.mark

    def work(self) -> float:
        return PRECISION_ITERATION_WORK + CHECK_SHARE * len(self.v) * self.criterion.check_work

    def saved_state(self) -> tuple[str, Any]:
        return "precision", (self.rho, self.v.copy(), self.thresholds)

    def describe(self) -> str:
        count = sum(count for count, _ in self.criterion.sides)
        return f"eigenvalues of {count} component{'s' * (count > 1)}"


def _triangles(criterion: PrecisionCriterion) -> tuple[Indices, Indices]:
    """The places of the upper triangles, and for every place its own or its twin among those."""
    places = np.arange(len(criterion.covariance))
    twins = np.concatenate([stack.mT for stack in criterion.stacks(places)], axis=None)  # type: ignore[arg-type]
    is_upper = places <= twins
    return np.flatnonzero(is_upper), (np.cumsum(is_upper) - 1)[np.minimum(places, twins)]
