"""Sweeps over many narrow blocks, most of which rest at zero or on a bound and can be skipped."""

import math

import numpy as np

from fastadmm._caching import cached_property
from fastadmm._types import Array
from fastadmm.core import Check, Tuning
from fastadmm.form import Iterate, Scaling
from fastadmm.methods.sweeps._extrapolation import DualExtrapolation
from fastadmm.methods.sweeps._iteration import SweepIteration
from fastadmm.methods.sweeps._layout import Layout
from fastadmm.methods.sweeps._steps import Step
from fastadmm.options import Options
from fastadmm_kernels.sweeps import Sweep

# A block is listed if a step this much longer would move it, since it may move soon.
LISTING_MARGIN = 1.3
ACTIVE_WORK = 1.2  # between two full sweeps, as a multiple of one
# Between two full sweeps, so that a block that should move is not left out for long.
MOST_ACTIVE_SWEEPS = 24
STRIDE = 3  # sweeps between changes of ρ
TUNING = Tuning(gain=0.25, largest_change=1.7)
# The largest factor in one change of ρ. It is small because changes are frequent here.
BALANCE = 4.0  # the step in x that is sought, squared, over the step in y
SOFT_START = 0.35  # a low first penalty moves few blocks off zero
FIRST_GOAL = 0.03  # a fraction of tol, times the first step: where the first check is made
SOFTEST, STIFFEST = 0.1, 6.0  # ρ over the curvature of the costs
# Before a full sweep. The listed blocks alone may be unable to meet the constraint.
MOST_STALLS = 2
EXTRAPOLATION_PERIOD, SETTLING = 8, 5  # sweeps between two extrapolations, and from one to a check
# With fewer, skipping blocks saves less than it costs to list them.
FEWEST_BLOCKS = 200
# τ. With hundreds of blocks, a full step in y tends to oscillate.
FIRST_DUAL_STEP = 0.6
# A fraction of a sweep's cost; if the listed blocks take more, all are swept.
MOST_ACTIVE_SHARE = 0.6
PROGRESS = 0.9  # the factor on the step that counts as progress
FULL_SWEEP_FACTOR = 1.7  # on the cost of the listed blocks, for the full sweeps between


class ShrinkingIteration(SweepIteration):
    """A full sweep lists the blocks that move. Until the next one, only those are swept."""

    accelerates, since_extrapolation = False, 0
    extrapolation: DualExtrapolation | None = None
    shortest_burst = 100  # it adapts by itself, and stops early when its steps have become short

    def __init__(
        self,
        scaling: Scaling,
        options: Options,
        layout: Layout,
        steps: list[Step],
        kernel: Sweep,
        dual_step: float | None = None,
    ) -> None:
        super().__init__(scaling, options, layout, steps, kernel, dual_step)
        kernel.listing_margin, self.share = LISTING_MARGIN, 1.0
        kernel.dual_step = dual_step or FIRST_DUAL_STEP
        self.skipping = [step for step in steps if step.can_skip]
        for step in self.skipping:
            step.update.prepare_active_list()
        self.works = [step.work() for step in self.skipping]

    def plausible(self, rho: float) -> float:
        """Far from the curvature of the costs, a sweep feels only them or only the constraint."""
        least, most = self.curved_range
        return min(max(super().plausible(rho), least), max(most, self.least_rho))

    @cached_property
    def curved_range(self) -> tuple[float, float]:
        curvature = self.scaling.curvatures
        if np.count_nonzero(curvature) < 0.5 * len(curvature) or not self.row_bound.any():
            return 0.0, math.inf
        level = float(curvature.sum() / self.row_bound.sum())
        return SOFTEST * level, STIFFEST * max(level, self.natural_rho() / SOFT_START)

    @property
    def may_extrapolate(self) -> bool:
        """Without curvature all multipliers are slow, and a larger ρ serves better."""
        return self.adapts_dual_step and self.curved_range[1] < math.inf

    def natural_rho(self) -> float:
        return SOFT_START * super().natural_rho()

    def advance(self, count: int, shortfall: float) -> int:
        self.shortfall = shortfall
        return super().advance(count, shortfall)

    def run(self, count: int, goal: float) -> int:
        kernel, taken = self.kernel, 0
        if self.last_residual == math.inf:
            self.share = 1.0  # begin with a full sweep
        while True:
            if (
                self.since_extrapolation >= EXTRAPOLATION_PERIOD
                and self.may_extrapolate
                and count - taken > SETTLING
            ):
                self.extrapolate()
            earlier = taken
            wanted = (
                min(ACTIVE_WORK / self.share, MOST_ACTIVE_SWEEPS)
                if self.share < MOST_ACTIVE_SHARE
                else 0
            )
            left = min(int(wanted), count - taken - 1)
            stalls = 0  # the listed blocks alone may be unable to meet the constraint
            while left > 0 and stalls < MOST_STALLS:
                before = kernel.residual
                kernel.advance_active(min(left, STRIDE))
                taken, left = taken + min(left, STRIDE), left - STRIDE
                if kernel.residual <= goal:
                    break
                stalls += kernel.residual > PROGRESS * before
                self.rebalance()
            kernel.full_sweep()
            taken += 1
            self.since_extrapolation += taken - earlier
            if taken == 1 and self.last_residual == math.inf:
                goal = FIRST_GOAL * self.shortfall * kernel.residual
            skipped = (
                work * (1 - step.update.active_count / step.update.blocks)
                for step, work in zip(self.skipping, self.works, strict=True)
            )
            self.share = 1 - sum(skipped) / self.sweep_work
            if taken >= count or not goal < kernel.residual < math.inf:
                return taken
            if not wanted and taken % STRIDE == 0:
                self.rebalance()

    def rebalance(self) -> None:
        """Balance the last sweep's steps in x and in y."""
        kernel = self.kernel
        if self.adapts_rho and self.layout.rows:
            primal_change, dual_change = (
                max(kernel.residual**2 - kernel.dual_change, 0.0),
                BALANCE * kernel.dual_change,
            )
            factor = TUNING.balancing(primal_change, dual_change)
            self.set_rho(self.plausible(kernel.rho * factor))

    def position(self) -> tuple[Array, Array]:
        return np.zeros(0), np.zeros(0)

    def balance(self, check: Check) -> None:
        """`rebalance` has done it."""

    def resume(self) -> None:
        super().resume()
        self.extrapolation, self.since_extrapolation = None, 0

    def extrapolate(self) -> None:
        y, augmented_y = self.kernel.y, self.kernel.augmented_y[: self.layout.rows]
        residual, self.since_extrapolation = (augmented_y - y) / self.kernel.rho, 0
        if self.extrapolation is None:
            self.extrapolation = DualExtrapolation(y, residual)
        else:
            y += (steps := self.extrapolation.next(y, residual))
            augmented_y += steps

    def multiplier(self) -> Array:
        """The one that the blocks last felt, which is a whole dual step on from the one before."""
        y = self.kernel.y
        return y + (1 - self.kernel.dual_step) * (self.kernel.augmented_y[: len(y)] - y)

    def point(self) -> Iterate:
        return self.layout.iterate(self.kernel.x, self.kernel.subgradient, self.multiplier())

    def work(self) -> float:
        return self.sweep_work * min(FULL_SWEEP_FACTOR * self.share, 1.0)
