"""Runs a compiled program, and puts what it finds into a `Result`."""

import math
from time import perf_counter
from typing import Any

import numpy as np

from fastadmm._threads import Solving
from fastadmm._vectors import largest
from fastadmm._waiting import wait_for_abandoned
from fastadmm.core import GRACE, MEASURES, Reporter, State, concluded
from fastadmm.form import Iterate
from fastadmm.programs._host import HOST
from fastadmm.programs._request import Request
from fastadmm.programs._saddles import SOLVED, past_saddles
from fastadmm.result import Progress, Result, Status
from fastadmm_kernels.programs.folding import Folding
from fastadmm_kernels.programs.program import Program
from fastadmm_kernels.programs.run import Settings
from fastadmm_kernels.runtime.deadline import Deadline, OutOfTime
from fastadmm_kernels.runtime.team import Team

STATUSES: tuple[Any, ...] = (None, *Status)  # by a kernel's number for each
KINDS = Result, State, Iterate, STATUSES  # what a kernel builds a result from
OUT_OF_TIME = STATUSES.index(Status.TIME_LIMIT)


def set_up(arrays: tuple[Any, ...], threads: int, *flags: bool) -> Program:
    """For a program of any size. The `flags` are those of `Program`."""
    with Solving(1):
        return Program(*arrays, HOST, Team(threads), *flags)  # type: ignore[call-arg]


def update(program: Program, P: Any, q: Any, A: Any, lower: Any, upper: Any) -> int:
    """The verdict. Only the test of a large P needs BLAS held to one thread."""
    if P is None or program.is_light:
        return program.update(P, q, A, lower, upper)
    with Solving(1):
        return program.update(P, q, A, lower, upper)


class Observer:
    """Passes a compiled run's checks on to a `Reporter`."""

    def __init__(self, reporter: Reporter, program: Program) -> None:
        self.reporter, self.has_begun = reporter, False
        self.sizes = 1, program.data.variables, program.data.rows

    def going_on(self, description: str) -> None:
        if self.has_begun:
            self.reporter.remark(f"going on with {description}")
        else:
            self.reporter.begin(*self.sizes, description)
        self.has_begun = True

    def add(self, answer: tuple[Any, ...], rho: float, status: int) -> bool:
        x, y, objective, iterations, primal, dual, gap, seconds, _ = answer
        if not (rho and self.has_begun):
            self.going_on("an active set")
        progress = Progress(x, y, iterations, objective, primal, dual, gap, rho, seconds)
        return self.reporter.add(progress, MEASURES, STATUSES[status])


def run(program: Program, settings: Settings, spent: float, observer: Observer | None) -> int:
    """The status, by its place in `STATUSES`. The seconds `spent` count toward the limit."""
    try:
        if program.is_light and not program.is_doubtful:
            return program.solve(settings, spent, observer)
        began, left = perf_counter() - spent, max(settings.time_limit - spent, 0.0) + GRACE
        with Solving(1), Deadline(left, program.threads), np.errstate(all="ignore"):
            wait_for_abandoned()
            number = program.solve(settings, spent, observer)
            if not (program.is_doubtful and number == SOLVED):
                return number
            return past_saddles(
                program, settings, lambda: program.solve(settings, perf_counter() - began, observer)
            )
    except OutOfTime:
        return OUT_OF_TIME


def solve(program: Program, request: Request, began: float) -> Result:
    """It gives no warning."""
    reporter = Reporter(request.options) if request.is_observed else None
    observer = reporter and Observer(reporter, program)
    number = run(program, request.settings, perf_counter() - began, observer)  # type: ignore[arg-type]
    result: Result | None = program.result(number, KINDS, reporter and reporter.history())
    if result is None:
        return _unjudged(program, perf_counter() - began)
    if reporter:
        reporter.close(result, result.status)
    return result


def _unjudged(program: Program, seconds: float) -> Result:
    folding = program.data.folding
    if folding.crossed >= 0:
        return contradiction(folding, seconds)
    x, y = _nearest_zero(folding), np.zeros(folding.rows)
    return concluded(Status.TIME_LIMIT, x, y, math.nan, (math.inf,) * 3, 0.0, None, 0, seconds)


def contradiction(folding: Folding, seconds: float) -> Result:
    """For bounds that leave a variable no value."""
    ray, x, y = folding.contradiction(), _nearest_zero(folding), np.zeros(folding.rows)
    measures, ray = (math.inf, math.nan, math.nan), ray / largest(ray)
    return concluded(Status.INFEASIBLE, x, y, math.inf, measures, 0.0, ray, 0, seconds)


def crossed_row(row: int, variables: int, rows: int) -> Result:
    """For a row whose own bounds cross. Their multipliers would cancel, so a 1 marks the row."""
    x, y, mark = np.zeros(variables), np.zeros(rows), np.eye(1, rows, row)[0]
    measures = math.inf, math.nan, math.nan
    return concluded(Status.INFEASIBLE, x, y, math.inf, measures, 0.0, mark, 0, 0.0)


def _nearest_zero(folding: Folding) -> Any:
    return np.clip(0.0, *(bound[: folding.variables] for bound in folding.bounds))
