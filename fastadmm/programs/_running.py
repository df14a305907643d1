"""Runs a compiled program, and puts what it finds into a `Result`."""

import math
from collections.abc import Callable
from time import perf_counter
from typing import Any

import numpy as np

from fastadmm._threads import Solving, available_threads
from fastadmm._types import Array
from fastadmm._vectors import largest
from fastadmm._waiting import wait_for_abandoned
from fastadmm.core import GRACE, MEASURES, Reporter, Run, State, Watcher, concluded
from fastadmm.form import THREADED_ORDER, Iterate
from fastadmm.programs._host import HOST
from fastadmm.programs._request import Request
from fastadmm.programs._saddles import past_saddles
from fastadmm.result import STATUSES, Progress, Result, Status
from fastadmm_kernels.control import SOLVED, TIME_LIMIT
from fastadmm_kernels.programs import IRREGULAR, Folding, Program, Settings
from fastadmm_kernels.runtime import Deadline, OutOfTime, Team

KINDS = Result, State, Iterate, STATUSES  # what a kernel builds a result from

Shown = Callable[[Array, Array, float], dict[str, Any]]  # from x, y and the objective


def set_up(arrays: tuple[Any, ...], threads: int, *others: Any) -> Program:
    """For a program of any size. The `others` are the last arguments of `Program`."""
    with Solving(1):
        return Program(*arrays, HOST, Team(threads), *others)  # type: ignore[call-arg]


def program_for(arrays: tuple[Any, ...], threads: int | None, *others: Any) -> Program:
    """As `set_up`, but a light program is spared the team and the limit on BLAS."""
    program = Program(*arrays, HOST, None, *others)  # type: ignore[call-arg]
    if program.verdict != IRREGULAR:
        return program
    return set_up(arrays, threads or available_threads(), *others)


def update(program: Program, P: Any, q: Any, A: Any, lower: Any, upper: Any) -> int:
    """The verdict. Only the test of a large P needs BLAS held to one thread."""
    if P is None or program.is_light:
        return program.update(P, q, A, lower, upper)
    with Solving(1):
        return program.update(P, q, A, lower, upper)


class ProgramWatcher(Watcher):
    """`shown` turns the program's x and y into the fields of a `Progress`, if they differ."""

    def __init__(self, reporter: Reporter, program: Program, shown: Shown | None = None) -> None:
        super().__init__(reporter, (1, program.data.variables, program.data.rows))
        self.shown = shown

    def progress(self, run: Run) -> tuple[Progress, tuple[str, ...]]:
        x, y, objective, primal, dual, gap, _ = run.criterion.latest_answer(run)
        if not self.has_begun or (not run.rho and run.stages[-1] == "active set"):
            self.going_on("an active set")
        fields = {"x": x, "y": y, "objective": objective, "_blocks": (x,)}
        return Progress(
            **(fields | self.shown(x, y, objective) if self.shown else fields),
            iterations=run.iterations, primal_residual=primal, dual_residual=dual, gap=gap,
            rho=run.rho, solve_time=run.elapsed(),
        ), MEASURES  # fmt: skip


def run(
    program: Program, settings: Settings, spent: float, watcher: Watcher | None, *hooks: Any
) -> int:
    """The status, by its place in `STATUSES`. The seconds `spent` count toward the limit.

    The `hooks` are the last arguments of `Program.solve`.
    """
    try:
        if program.is_light and not program.is_doubtful:
            return program.solve(settings, spent, watcher, *hooks)
        began, left = perf_counter() - spent, max(settings.time_limit - spent, 0.0) + GRACE
        blas_threads = program.threads if program.matrix_order >= THREADED_ORDER else 1
        with Solving(blas_threads), Deadline(left, program.threads), np.errstate(all="ignore"):
            wait_for_abandoned()

            def solve_now() -> int:
                return program.solve(settings, perf_counter() - began, watcher, *hooks)

            number = solve_now()
            if program.is_doubtful and number == SOLVED:
                return past_saddles(program, settings, solve_now)
            return number
    except OutOfTime:
        return TIME_LIMIT


def solve(
    program: Program,
    request: Request,
    began: float,
    watcher: ProgramWatcher | None = None,
    as_stated: Callable[[Result], Result] | None = None,
) -> Result:
    """`as_stated` puts the result in the terms of the caller, who warns if it is not solved."""
    if request.is_observed and watcher is None:
        watcher = ProgramWatcher(Reporter(request.options), program)
    reporter = watcher.reporter if watcher else None
    number = run(program, request.settings, perf_counter() - began, watcher)  # type: ignore[arg-type]
    result = result_of(program, number, reporter, began)
    result = as_stated(result) if as_stated else result
    if reporter and result.iterations:
        reporter.close(result, result.status)
    return result


def result_of(program: Program, number: int, reporter: Reporter | None, began: float) -> Result:
    result = program.result(number, KINDS, reporter and reporter.history())
    return result or _unjudged(program, perf_counter() - began)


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
