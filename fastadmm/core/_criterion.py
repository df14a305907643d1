"""What the driver asks of a stopping criterion."""

import math
from dataclasses import dataclass
from typing import Any, NamedTuple

from fastadmm._caching import cached_property
from fastadmm._types import Array
from fastadmm.form import Iterate, Lifted
from fastadmm.result import Status
from fastadmm_kernels.control import Criterion
from fastadmm_kernels.stopping import passes, worst_measure

MEASURES = ("primal_residual", "dual_residual", "gap")

Certificate = tuple[Status, Array]  # a status with no answer, and the direction that proves it


@dataclass(frozen=True)
class Residuals:
    """The objective and the three relative measures. The defaults are for a failed point."""

    point: Any  # what the criterion keeps of it
    objective: float = math.nan
    primal: float = math.nan
    dual: float = math.nan
    gap: float = math.nan

    @cached_property
    def error(self) -> float:
        """The worst measure. It is infinite unless every figure is finite."""
        return worst_measure(self.objective, self.primal, self.dual, self.gap)

    def passes(self, tol: float) -> bool:
        """The rule for `solved`, whichever algorithm made the point."""
        return passes(self.objective, self.primal, self.dual, self.gap, tol)


class Answer(NamedTuple):
    """A point as the caller sees it, in flat arrays."""

    x: Array
    multiplier: Array  # the constraint's
    residuals: Residuals
    iterate: Iterate | None = None  # if it is at hand; it can be several times the size of x


class StoppingCriterion(Criterion):
    """Measures an algorithm's points, and turns one into an answer."""

    measures: tuple[str, ...] = MEASURES  # those that it computes at each check
    lifted: Lifted
    bounds_the_objective = False  # whether `tol` is the objective's error, and not each entry's
    has_solution = True  # if not, the lifted form holds only a part of the problem
    runs_own_threads = False  # even in Python code, so that BLAS must not

    def assess(self, point: Any, tol: float) -> Residuals:
        raise TypeError(f"{type(self).__name__} assesses nothing")

    def answer(self, residuals: Residuals) -> Answer:
        raise TypeError(f"{type(self).__name__} has no answer")

    def solution(self, residuals: Residuals) -> Iterate:
        """The point as a whole (x, z, y) of the lifted form, from which any algorithm can go on."""
        answer = self.answer(residuals)
        return answer.iterate or self.lifted.iterate_at(answer.x, self.row_multipliers(answer))

    def row_multipliers(self, answer: Answer) -> Array:
        """The multipliers of all rows of the lifted form, which by default are the constraint's."""
        return answer.multiplier

    def refresh(self) -> bool:
        """Take note that the data have changed. False if it does not suit the new data."""
        return True

    def begin_run(self) -> None:
        """Forget what the last run has tried."""
