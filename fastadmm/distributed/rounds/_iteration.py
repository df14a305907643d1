"""ADMM over a pool of nodes, one round an iteration, with Anderson mixing of their states.

The nodes keep the past states. Only their sums and inner products come here, which is enough to
choose the mix and to know the centre that it leads to.
"""

import math
from functools import partial

import numpy as np

from fastadmm._types import Array
from fastadmm.core import SETTLED, Algorithm, Check, State, balancing, is_worthwhile
from fastadmm.distributed.rounds._pool import Pool
from fastadmm.distributed.rounds._tasks import MEMORY, Order, stepped
from fastadmm.form import Iterate

# Of the diagonal. It keeps Anderson's least squares solvable when steps are nearly parallel.
RIDGE = 1e-12
# The exponent on the measured imbalance. A small one keeps a noisy ratio from swinging ρ.
GAIN = 0.3
# A smaller change of ρ is skipped, because it discards the past iterates.
WORTHWHILE = 2.0
# The largest factor in one change of ρ, which limits the harm of one bad estimate.
LONGEST_CHANGE = 20.0
# How far ρ may move from its start, so that an infeasible problem cannot overflow it.
LEVEL_RANGE = 1e12
# The iteration count must grow by this factor between changes of ρ, so that ρ settles.
WAIT = 1.3
INNER_SHARE, LOOSEST_INNER = 1e-3, 1e-4  # of the error, in the nodes' own tolerance


class RoundIteration(Algorithm):
    """A subclass says how the sum of the states gives the centre."""

    stage = "rounds"
    shortest_burst, rho = 6, 1.0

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
            order = Order(self.mix, self.centre, self.rho, self.next_rho, self.inner_tol, is_last)
            total, products, self.moves = self.pool.round(partial(stepped, order=order)).sums
            if self.next_rho != self.rho:
                self.rho, self.products, self.residual = self.next_rho, np.zeros((0, 0)), math.inf
            self.totals = [*self.totals[-MEMORY:], total]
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
        count = min(len(self.products) + 1, MEMORY)
        table = np.empty((count, count))
        kept = slice(len(self.products) - count + 1, None)
        table[:-1, :-1] = self.products[kept, kept]
        table[-1] = table[:, -1] = products[-count:]
        self.products, self.residual, self.mix = table, residual, np.ones(1)
        if count > 1 and 0 < residual < math.inf:
            mix = np.linalg.solve(
                table + RIDGE * np.diag(table.diagonal() + residual**2), np.ones(count)
            )
            if abs(mix).sum() < 1e4 * abs(mix.sum()):
                self.mix = mix / mix.sum()

    def adapt(self, check: Check) -> None:
        """Bring ρ toward |Δy|/|Δz|."""
        self.inner_tol = max(min(self.inner_tol, INNER_SHARE * check.latest.error), SETTLED)
        moved, turned = self.moves
        if check.latest.error < SETTLED or check.iterations < WAIT * self.marked_at:
            return
        change = balancing(moved, turned / self.rho**2, GAIN, LONGEST_CHANGE)
        is_plausible = 1 / LEVEL_RANGE < change * self.rho / self.first_rho < LEVEL_RANGE
        if is_worthwhile(change, WORTHWHILE) and is_plausible:
            self.next_rho, self.marked_at = change * self.rho, check.iterations

    def work(self) -> float:
        return 2e7  # a round is bound by its latency

    def state(self, iterate: Iterate) -> State:
        return State(iterate, "rounds", None)

    def describe(self) -> str:
        return f"rounds over {self.pool.count} nodes"
