"""The penalty of the lifted form: one number for each entry of z, adapted as the run goes.

ADMM is fastest when the penalty is near |Δy|/|Δz|, and that holds entry by entry. An entry that
is on a bound or a breakpoint moves only in y, and gets a higher penalty. Any other moves only in z,
and gets a lower one. Once the active set settles, an iteration is close to a Newton step.
"""

from typing import NamedTuple

import numpy as np

from fastadmm._types import Array
from fastadmm.form import Lifted, Scaling

RANGE = 1e6  # of an entry's penalty, to either side of the common level
LEVEL_RANGE = 1e5  # of the common level, to either side of what the data suggest
NOISE = 1e-9  # of an entry: a smaller movement may be rounding
EQUALITY = 1e3  # where the penalty of an equality starts
# The largest factor in one change of an entry's ρ, whose own estimate is noisy.
LONGEST_LOCAL_STEP = 50.0
# The same for the common ρ, whose estimate is a mean over all entries.
LONGEST_COMMON_STEP = 1e3
# The exponent on the estimate of the common ρ. Below 1, it damps oscillation.
COMMON_GAIN = 0.75
STILL = 1e-3  # of the mean movement: an entry that moves less in both z and y keeps its penalty
WORTHWHILE = np.log(2.0)
WAIT_SHARE = 0.1  # of the iterations so far; growing waits let ADMM's own convergence take over
WAIT_COST = 0.3  # of the cost of a factorisation
GENTLE_ITERATIONS = 25.0  # an iterative linear solver gets its range by slow degrees
FREE_SOFTNESS = 100  # a free entry's penalty is this much below the range of the others
LEAST_CHANGE = 1e-40  # keeps the ratio of two changes finite


class Setting(NamedTuple):
    level: float
    local: Array


class Penalty:
    def __init__(self, lifted: Lifted, scaling: Scaling, rho: float | None, is_local: bool) -> None:
        self.lifted, self.scaling, self.metric = lifted, scaling, scaling.metric
        self.typical = float(np.exp(np.log(self.metric).mean())) if lifted.size else 1.0
        level = scaling.rho if rho is None else self.plausible(rho / self.typical)
        self.setting = Setting(level, np.where(lifted.fixed, EQUALITY, 1.0))
        self.adaptive = ~lifted.free & is_local
        self.restart(*np.zeros((2, lifted.size)))

    @property
    def rho(self) -> float:
        """The common level, in the caller's units."""
        return self.setting.level * self.typical

    def plausible(self, level: float) -> float:
        least, most = self.scaling.penalty_range(self.scaling.rho, LEVEL_RANGE)
        return min(max(level, least), most)

    def restart(self, z: Array, y: Array) -> None:
        self.mark, self.marked_at = (z, y), 0
        # A warm start gets one more burst to show that it needs no new factorisation.
        self.checked: tuple[int, float | None] = (0, None if y.any() else 0.0)

    def range(self, exact: bool) -> float:
        return RANGE if exact else min((1 + self.marked_at / GENTLE_ITERATIONS) ** 2, RANGE)

    def vector(self, exact: bool) -> Array:
        level, local = self.setting
        span = self.range(exact)
        local = np.clip(local, 1 / span, span)
        local[self.lifted.free] = 1 / min(FREE_SOFTNESS * span, RANGE)
        return level * self.metric * local

    def remaining(self, iterations: int, shortfall: float) -> float:
        """The iterations in which the error would fall by `shortfall`, at its latest rate."""
        (then, earlier), self.checked = self.checked, (iterations, shortfall)
        if earlier is None:
            return 0.0
        if not 0 < earlier < shortfall < 1:
            return np.inf
        return float((iterations - then) * np.log(shortfall) / np.log(earlier / shortfall))

    def is_due(self, iterations: int, cost: float, remaining: float) -> bool:
        """A change costs `cost` iterations."""
        wait = max(WAIT_COST * cost, WAIT_SHARE * iterations)
        return remaining >= cost and iterations - self.marked_at >= wait

    def settle(self) -> None:
        """Forget the local penalties, but for those of the equalities."""
        self.setting = Setting(self.setting.level, np.where(self.lifted.fixed, EQUALITY, 1.0))

    def adapt(self, z: Array, y: Array, iterations: int, exact: bool) -> bool:
        """Learn from the movement since the last call, and say whether the penalty changed."""
        level, local = self.setting
        local = np.clip(local, 1 / self.range(exact), self.range(exact))
        rho = level * self.metric * local
        blur = NOISE**2 * (z**2 + self.lifted.fixed * (self.scaling.primal**2 / self.metric))
        primal_change = self.lifted.tied_mean(rho * ((z - self.mark[0]) ** 2 + blur))
        dual_change = self.lifted.tied_mean(((y - self.mark[1]) ** 2 + (NOISE * y) ** 2) / rho)
        self.mark, self.marked_at = (z, y), iterations
        total = primal_change.sum() + dual_change.sum()
        if not 0 < total < np.inf:
            return False
        primal_change, dual_change = (
            primal_change / total + LEAST_CHANGE,
            dual_change / total + LEAST_CHANGE,
        )
        common = (dual_change.sum() / primal_change.sum()) ** (0.5 * COMMON_GAIN)
        common = min(max(common, 1 / LONGEST_COMMON_STEP), LONGEST_COMMON_STEP)
        common = self.plausible(level * common) / level
        primal_change, dual_change = (
            primal_change / primal_change.mean(),
            dual_change / dual_change.mean(),
        )
        steps = np.sqrt((dual_change + STILL) / (primal_change + STILL))
        steps = np.clip(steps, 1 / LONGEST_LOCAL_STEP, LONGEST_LOCAL_STEP)
        span = self.range(exact)
        proposed = np.where(self.adaptive, np.clip(local * steps, 1 / span, span), local)
        change = np.average(
            np.log(common * proposed / local) ** 2, weights=primal_change + dual_change
        )
        if exact and change < WORTHWHILE**2:
            return False
        self.setting = Setting(
            level * common, np.where(self.adaptive, proposed, self.setting.local)
        )
        return True
