"""The penalty of the lifted form: one number for each entry of z, adapted as the run goes.

ADMM is fastest when the penalty is near |Δy|/|Δz|, and that holds entry by entry. An entry that
rests on a bound or a kink moves only in y, and gets stiffer; one that is clear of them moves only
in z, and gets softer. Once the active set settles, an iteration is then close to a Newton step.
"""

from typing import NamedTuple

import numpy as np

from fastadmm._types import Array
from fastadmm.control._lifted import Lifted
from fastadmm.control._scaling import Scaling

RANGE = 1e6  # of an entry's penalty, to either side of the common level
EQUALITY = 1e5
LONGEST_LOCAL_STEP, LONGEST_COMMON_STEP = 50.0, 1e3
COMMON_GAIN = 0.75
STILL = 1e-3  # of the mean movement: an entry that moves less in both z and y keeps its penalty
WORTHWHILE = np.log(2.0)
WAIT_SHARE = 0.1  # of the iterations so far; growing waits let ADMM's own convergence take over
WAIT_PRICE = 0.3  # of the cost of a factorisation
GENTLE_ITERATIONS = 25.0  # an iterative linear solver gets its range by slow degrees


class Setting(NamedTuple):
    level: float
    local: Array


class Penalty:
    def __init__(self, lifted: Lifted, scaling: Scaling, rho: float | None) -> None:
        self.lifted, self.metric = lifted, scaling.metric
        self.typical = float(np.exp(np.log(self.metric).mean())) if lifted.size else 1.0
        self.setting = Setting(
            scaling.rho if rho is None else rho / self.typical, np.ones(lifted.size)
        )
        self.adaptive = ~(lifted.free | lifted.fixed)
        self.lowest, self.highest = 1e-40 * scaling.rho, 1e40 * scaling.rho
        self.restart(*np.zeros((2, lifted.size)))

    @property
    def rho(self) -> float:
        """The common level, in the caller's units."""
        return self.setting.level * self.typical

    def restart(self, z: Array, y: Array) -> None:
        self.mark, self.marked_at = (z, y), 0

    def range(self, exact: bool) -> float:
        return RANGE if exact else min((1 + self.marked_at / GENTLE_ITERATIONS) ** 2, RANGE)

    def vector(self, exact: bool) -> Array:
        level, local = self.setting
        span = self.range(exact)
        local = np.clip(local, 1 / span, span)
        local[self.lifted.free] = 1 / min(100 * span, RANGE)
        local[self.lifted.fixed] = min(span, EQUALITY)
        return level * self.metric * local

    def is_due(self, iterations: int, price: float) -> bool:
        """`price` is the cost of a change, in iterations."""
        return iterations - self.marked_at >= max(WAIT_PRICE * price, WAIT_SHARE * iterations)

    def adapt(self, z: Array, y: Array, iterations: int, exact: bool) -> bool:
        """Learn from the movement since the last call, and say whether the penalty changed."""
        level, local = self.setting
        rho = level * self.metric * local
        moved = self.lifted.tied_mean(rho * (z - self.mark[0]) ** 2)
        turned = self.lifted.tied_mean((y - self.mark[1]) ** 2 / rho)
        self.mark, self.marked_at = (z, y), iterations
        total = moved.sum() + turned.sum()
        if not 0 < total < np.inf:
            return False
        moved, turned = moved / total + 1e-40, turned / total + 1e-40
        common = (turned.sum() / moved.sum()) ** (0.5 * COMMON_GAIN)
        common = min(max(common, 1 / LONGEST_COMMON_STEP), LONGEST_COMMON_STEP)
        moved, turned = moved / moved.mean(), turned / turned.mean()
        steps = np.sqrt((turned + STILL) / (moved + STILL))
        steps = np.clip(steps, 1 / LONGEST_LOCAL_STEP, LONGEST_LOCAL_STEP)
        span = self.range(exact)
        proposed = np.where(self.adaptive, np.clip(local * steps, 1 / span, span), 1.0)
        change = np.average(np.log(common * proposed / local) ** 2, weights=moved + turned)
        if exact and change < WORTHWHILE**2:
            return False
        self.setting = Setting(min(max(level * common, self.lowest), self.highest), proposed)
        return True
