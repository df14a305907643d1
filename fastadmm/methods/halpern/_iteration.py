"""Runs the Halpern kernel on the whole problem, or on a working set that the whole one checks.

There is no feasibility polishing, because on packing and covering LPs it raises the gap above the
tolerance. There is no Newton finish on a working set either: on a random pattern, one factorisation
of it costs about as much as a whole run.
"""

import math
from typing import Any

import numpy as np

from fastadmm._memory import require
from fastadmm._types import Array
from fastadmm.core import Algorithm, Check, Residuals, WarmStart
from fastadmm.form import Iterate, Scaling
from fastadmm.methods.halpern._budget import Budget, iteration_work
from fastadmm.methods.halpern._saddle import Saddle
from fastadmm.methods.halpern._working_set import Pieces, WorkingSet, chosen, share_of
from fastadmm.options import Options
from fastadmm_kernels.admm import Halpern
from fastadmm_kernels.runtime import ITERATION_WORK
from fastadmm_kernels.stopping import SHORTEST_BURST

VECTORS = 25  # the vectors of z's size, in the half-steps and a check
WEIGHT_REACH = 1e8  # the range of ω on either side of what the data suggest, which stops a runaway
# The cost of an iteration; below it, choosing a working set costs more than it saves.
LARGE_WORK = 1e5
# A fraction of the present work, below which a new working set pays for its restart.
SMALLER_SHARE = 0.6
# A fraction of the squared residual, above which the entries left out limit progress.
LEFT_OUT_SHARE = 0.3
LATER_BURST = 30  # iterations at the least, after the first check, which costs about seven
INNER_WARM_UP = 5  # calls of an iterative prox, whose first answers would spoil a warm start
MOST_BIAS = 10  # on ω, toward equal residuals; one of them may be zero by chance
# A fraction of the error at the last shrinking, for the next; so the sets cannot cycle.
PROGRESS = 0.5


class HalpernIteration(Algorithm):
    """It gives up when its `budget` is exhausted, unless it is plain."""

    stage, copies_data = "halpern", True

    def __init__(self, scaling: Scaling, options: Options, budget: Budget) -> None:
        self.lifted, self.scaling, self.options = scaling.lifted, scaling, options
        require(VECTORS * self.lifted.size, "the Halpern iteration")
        self.budget = budget
        self.working_set: WorkingSet | None = None
        self._build()
        self.whole.weight = options.rho or (1.0 if options.plain else scaling.rho)
        suits = self.saddle.rows is not None and self.saddle.quadratic is None
        suits &= self.lifted.form.is_piecewise_linear and self.lifted.size > self.lifted.variables
        suits &= not (options.plain or options.average) and self.work() > LARGE_WORK
        self.pieces = Pieces.of(self.lifted) if suits else None

    def _build(self) -> None:
        self.saddle = Saddle.of(self.scaling)
        self.whole = self._limited(self.saddle.kernel())

    def _limited(self, kernel: Halpern) -> Halpern:
        kernel.restarts = not self.options.plain
        natural = self.scaling.rho
        kernel.least_weight = self.scaling.plausible_penalty(0.0, natural, WEIGHT_REACH)
        kernel.most_weight = self.scaling.plausible_penalty(math.inf, natural, WEIGHT_REACH)
        return kernel

    @property
    def kernel(self) -> Halpern:
        return self.working_set.kernel if self.working_set else self.whole

    @property
    def share(self) -> float:
        """The kept fraction of the work on the whole problem."""
        return self.working_set.share if self.working_set else 1.0

    def start(self, x: Array, y: Array, warm: WarmStart | None) -> None:
        n, self.working_set = self.lifted.variables, None
        multipliers = np.append(y, np.zeros(self.lifted.size - n - len(y)))
        if warm and warm.kind == self.stage and self.options.rho is None:
            self.whole.weight = warm.own
        point = np.ascontiguousarray(x), warm.iterate.y[n:] if warm else multipliers
        self.whole.start(*point)
        if warm and not all(term.atom.has_exact_prox for _, term in self.lifted.slots):
            for _ in range(INNER_WARM_UP):
                self.whole.advance(1)
                self.whole.start(*point)

    def refresh(self) -> None:
        earlier, self.working_set = self.whole, None
        self._build()
        self.whole.weight = earlier.weight
        self.whole.start(earlier.primal.mapped, earlier.dual.mapped)

    def resume(self) -> None:
        self.shortest_burst = SHORTEST_BURST  # a warm start may pass at once
        self.has_given_up = False
        self.budget.reset()
        self.kernel.iterations, self.shrunk_at = 0, math.inf

    def advance(self, count: int, shortfall: float) -> int:
        self.kernel.advance(count)
        self.shortest_burst = LATER_BURST
        if self.working_set:  # one step on everything measures what was left out
            self.whole.weight, self.whole.iterations = self.kernel.weight, self.kernel.iterations
            self.whole.start(*self.working_set.point())
            self.whole.advance(1)
        return count

    def point(self) -> Iterate:
        primal, dual = self.whole.primal, self.whole.dual
        z, y = np.append(primal.mapped, dual.companion), np.append(primal.companion, dual.mapped)
        if self.lifted.quadratic.is_curved:
            y[: primal.size] -= self.saddle.curvature * primal.mapped
        return Iterate(self.lifted.form.answer(z), z, y)

    def adapt(self, check: Check) -> None:
        primal, dual = check.latest.primal, check.latest.dual
        if 0 < primal * dual < math.inf:  # a larger ω lowers the primal residual sooner
            self.kernel.bias = min(max(math.sqrt(primal / dual), 1 / MOST_BIAS), MOST_BIAS)
        if not self.options.plain and self.budget.is_exhausted(check, self.work()):
            self.has_given_up = True
        elif self.pieces is not None and check.latest.error < math.inf:
            self._revise(self.pieces, check.latest)

    def _revise(self, pieces: Pieces, latest: Residuals) -> None:
        """Take in what wants to move. Leave more out only after progress."""
        must_grow = self.working_set is not None and self._left_out_share() > LEFT_OUT_SHARE
        may_shrink = latest.error < PROGRESS * self.shrunk_at
        if not (must_grow or may_shrink):
            return
        iterate = latest.point.iterate
        kept = chosen(pieces.margins(iterate), self.saddle.metric, self.lifted.variables)
        kept |= np.append(self.whole.primal.change, self.whole.dual.change) != 0
        if may_shrink:
            self.shrunk_at = latest.error
        elif self.working_set:
            kept |= self.working_set.kept
        share = share_of(self.saddle, kept)
        if not must_grow and share > SMALLER_SHARE * self.share:
            return
        self.kernel.rebalance()
        course = self.kernel.weight, self.kernel.iterations
        self.working_set = None  # its memory is free before the next is built
        if share < SMALLER_SHARE:
            self.working_set = WorkingSet(self.saddle, pieces, kept, iterate)
            self._limited(self.kernel)
        self.kernel.weight, self.kernel.iterations = course
        if self.working_set:
            self.working_set.start()
        else:
            self.whole.start(self.whole.primal.mapped, self.whole.dual.mapped)

    def _left_out_share(self) -> float:
        """The left-out fraction of the squared residual of the last step on the whole problem."""
        assert self.working_set is not None
        n, metric, weight = self.lifted.variables, self.saddle.metric, self.whole.weight
        squares = np.append(
            self.whole.primal.change**2 * metric[:n], self.whole.dual.change**2 / metric[n:]
        )
        squares[:n] *= weight**2
        return 1 - squares[self.working_set.kept].sum() / (squares.sum() or 1.0)

    def work(self) -> float:
        return ITERATION_WORK + self.share * iteration_work(self.lifted)

    def drift(self) -> tuple[Array, Array]:
        """A proof of infeasibility reads only the rows of dy."""
        primal, dual = self.whole.primal, self.whole.dual
        return primal.change.copy(), np.append(np.zeros(primal.size), dual.change)

    def saved_state(self) -> tuple[str, Any]:
        return self.stage, self.kernel.weight

    @property
    def rho(self) -> float:  # type: ignore[override]
        return self.kernel.weight

    def describe(self) -> str:
        return "a Halpern iteration, which only multiplies"
