"""Whether the Halpern iteration is worth a trial, and whether to go on with it."""

import math
from typing import Self

from fastadmm.core import Check
from fastadmm.form import Lifted
from fastadmm.linear import guessed_factor_work, is_expensive
from fastadmm.operators import Dense
from fastadmm_kernels.programs import beats_any_factor, is_large
from fastadmm_kernels.runtime import HALPERN_ENTRY_WORK

NEWTON_STEPS = 40  # typical of large linear programs
NEWTON_ITERATIONS = 60  # that a Newton step costs besides its factorisation, on the public ones
TRIAL_ITERATIONS = 600  # on the whole problem: a quarter of the cheapest finish
# The geometric mean of the three measures at the end of a trial. Of the public linear programs,
# those that were above it went on to need more work than a Newton finish.
PROMISING = 0.03
NEAR_THE_END = 10  # times `tol`; the mean cannot fall below `tol`, so it is excused from here on
SHORT_RUN = 20_000  # iterations; under a higher limit, half are left for the fallback


def iteration_work(lifted: Lifted) -> float:
    return lifted.step.product_work + lifted.prox_work + HALPERN_ENTRY_WORK * lifted.size


def is_worth_trying(lifted: Lifted, tol: float) -> bool:
    """With smooth terms or a Hessian, conjugate gradients are the faster."""
    step = lifted.step
    if not step.rows or step.hessian.tiles or step.squares.tiles:
        return False
    work = iteration_work(lifted)
    if not is_large(work) or lifted.runs_python:
        return False
    if not all(term.breakpoints() or term.atom.is_group_norm for _, term in lifted.slots):
        return False
    if any(isinstance(tile.operator, Dense) for tile in lifted.matrix.flattened().tiles):
        return False
    is_huge = beats_any_factor(work, tol, step.variables, step.rows)
    return (is_huge and not lifted.quadratic.is_curved) or is_expensive(step)


class Budget:
    """After a trial, a run must keep pace with 1/k, and may cost as much as a Newton finish."""

    def __init__(self, trial_work: float = math.inf, finish_work: float = math.inf) -> None:
        self.trial_work, self.finish_work = trial_work, finish_work
        self.reset()

    @classmethod
    def against_newton(cls, lifted: Lifted) -> Self:
        work = iteration_work(lifted)
        step_work = guessed_factor_work(lifted.step) + NEWTON_ITERATIONS * work
        return cls(TRIAL_ITERATIONS * work, NEWTON_STEPS * step_work)

    def reset(self) -> None:
        self.spent, self.iterations, self.least = 0.0, 0, math.inf

    def is_exhausted(self, check: Check, work: float) -> bool:
        """`work` is that of an iteration since the last check."""
        latest = check.latest
        measures = [max(each, check.tol) for each in (latest.primal, latest.dual, latest.gap)]
        self.least = min(self.least, math.prod(measures) ** (1 / 3))
        self.spent += (check.iterations - self.iterations) * work
        self.iterations = check.iterations
        if check.tol == 0:
            return False
        allowed = self.finish_work * (2 if self.least < NEAR_THE_END * check.tol else 1)
        if self.spent > allowed or 2 * check.iterations > check.max_iter > SHORT_RUN:
            return True
        pace = max(PROMISING * self.trial_work / self.spent, NEAR_THE_END * check.tol)
        return self.spent > self.trial_work and self.least > pace
