"""ADMM over a pool of nodes, one round an iteration, with Anderson mixing of their states.

The nodes keep the past states. Only their sums and inner products come here, which is enough to
choose the mix and to know the centre that it leads to.
"""

import math
from functools import partial
from typing import Any

import numpy as np

from fastadmm._types import Array
from fastadmm.core import (
    SETTLED,
    Algorithm,
    Answer,
    Check,
    Residuals,
    StoppingCriterion,
)
from fastadmm.distributed.rounds._pool import Pool
from fastadmm.distributed.rounds._tasks import TUNING, RoundPlan, take_step

# Relative to the diagonal. It keeps Anderson's least squares solvable when steps are nearly
# parallel.
RIDGE = 1e-12
INNER_SHARE, LOOSEST_INNER = 1e-3, 1e-4  # a fraction of the error, in the nodes' own tolerance
SHORTEST_BURST = 6  # rounds; a check costs one more
LARGEST_MIX = 1e4  # the 1-norm of the weights, beyond which a mix only amplifies rounding
ROUND_WORK = 2e7  # about ten milliseconds


class RoundCriterion(StoppingCriterion):
    """Measures the whole problem, in one more round. It keeps only x."""

    has_solution = False

    def answer(self, residuals: Residuals) -> Answer:
        return Answer(residuals.point, np.zeros(0), residuals)


class RoundIteration(Algorithm):
    """A subclass says how the sum of the states gives the centre."""

    stage = "rounds"
    shortest_burst, rho = SHORTEST_BURST, 1.0

    def __init__(self, pool: Pool) -> None:
        self.pool = pool

    def centre_of(self, total: Array, level: float) -> Array:
        raise TypeError(f"{type(self).__name__} has no centre")

    def begin(self, total: Array, level: float) -> None:
        self.totals, self.products, self.mix = [total], np.zeros((0, 0)), np.ones(1)
        self.rho = self.next_rho = self.first_rho = level
        self.residual, self.inner_tol = math.inf, LOOSEST_INNER

    def resume(self) -> None:
        self.marked_at = 0

    def advance(self, count: int, shortfall: float) -> int:
        goal = 0.5 * shortfall * self.residual
        for taken in range(1, count + 1):
            is_last = taken == count or self.residual <= goal < math.inf
            self.total = self.mix @ np.array(self.totals[-len(self.mix) :])
            self.centre, self.old_rho = self.centre_of(self.total, self.rho), self.rho
            order = RoundPlan(
                self.mix, self.centre, self.rho, self.next_rho, self.inner_tol, is_last
            )
            total, products, self.moves = self.pool.round(partial(take_step, order=order)).sums
            if self.next_rho != self.rho:
                self.rho, self.products, self.residual = self.next_rho, np.zeros((0, 0)), math.inf
            self.totals = [*self.totals[-TUNING.memory :], total]
            self.choose_mix(products)
            if is_last or not self.residual < math.inf:
                break
        return taken

    def choose_mix(self, products: Array) -> None:
        """A mixed point whose step is longer than the one before it is given up."""
        residual, was_mixed = float(products[-1]) ** 0.5, np.count_nonzero(self.mix) > 1
        if was_mixed and not residual <= self.residual:
            self.products, self.mix = np.zeros((0, 0)), np.array([1.0, 0.0])
            return
        if 0 < residual < self.residual < math.inf:
            self.inner_tol = max(self.inner_tol * residual / self.residual, SETTLED)
        count = min(len(self.products) + 1, TUNING.memory)
        table = np.empty((count, count))
        kept = slice(len(self.products) - count + 1, None)
        table[:-1, :-1] = self.products[kept, kept]
        table[-1] = table[:, -1] = products[-count:]
        self.products, self.residual, self.mix = table, residual, np.ones(1)
        if count > 1 and 0 < residual < math.inf:
            mix = np.linalg.solve(
                table + RIDGE * np.diag(table.diagonal() + residual**2), np.ones(count)
            )
            if abs(mix).sum() < LARGEST_MIX * abs(mix.sum()):
                self.mix = mix / mix.sum()

    def adapt(self, check: Check) -> None:
        """Bring ρ toward |Δy|/|Δz|."""
        self.inner_tol = max(min(self.inner_tol, INNER_SHARE * check.latest.error), SETTLED)
        primal_change, dual_change = self.moves
        if check.latest.error < SETTLED or check.iterations < TUNING.wait * self.marked_at:
            return
        change = TUNING.balancing(primal_change, dual_change / self.rho**2)
        is_plausible = 1 / TUNING.rho_range < change * self.rho / self.first_rho < TUNING.rho_range
        if TUNING.is_worthwhile(change) and is_plausible:
            self.next_rho, self.marked_at = change * self.rho, check.iterations

    def work(self) -> float:
        return ROUND_WORK  # a round is bound by its latency

    def saved_state(self) -> tuple[str, Any]:
        return "rounds", None

    def describe(self) -> str:
        return f"rounds over {self.pool.count} nodes"
