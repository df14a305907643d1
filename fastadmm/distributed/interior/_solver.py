"""Runs Newton steps over the nodes to a verdict, and gathers the result."""

import math
from functools import partial
from typing import Any

import numpy as np

from fastadmm._types import Array
from fastadmm._vectors import largest
from fastadmm.core import (
    MEASURES,
    Reporter,
    Residuals,
    Run,
    Watcher,
    amended,
    block_fields,
    concluded,
    iterate,
)
from fastadmm.distributed.interior._criterion import SpreadCriterion
from fastadmm.distributed.interior._iteration import NewtonRounds
from fastadmm.distributed.interior._layout import Layout
from fastadmm.multipliers import Multipliers, Price
from fastadmm.options import MOST_ITERATIONS, Options
from fastadmm.problem import Problem
from fastadmm.programs import Lowering
from fastadmm.result import STATUSES, Progress, Result, Status
from fastadmm_kernels.control import COLD

START = 10  # the first slacks and multipliers, over the typical bound and cost
CAUTION = 100  # multiplies them in a second attempt


class SpreadWatcher(Watcher):
    """The point is gathered only for a callback."""

    def __init__(self, reporter: Reporter, criterion: SpreadCriterion) -> None:
        layout, self.criterion = criterion.layout, criterion
        super().__init__(reporter, (len(layout.sizes), layout.sizes.sum(), math.prod(layout.rows)))

    def progress(self, run: Run) -> tuple[Progress, tuple[str, ...]]:
        found = self.criterion.latest
        fields: dict[str, Any] = {"x": np.zeros(0), "y": None}
        if self.reporter.callback:
            x, y, _ = self.criterion.gathered(found.point)
            fields = {"x": x, "y": y} | block_fields(self.criterion.layout, x)
        fields |= zip(MEASURES, (found.primal, found.dual, found.gap), strict=True)
        return Progress(
            **fields, iterations=run.iterations, objective=found.objective, rho=run.rho,
            solve_time=run.elapsed(),
        ), MEASURES  # fmt: skip


def solve_by_newton(
    layout: Layout, options: Options, spent: float, given: Problem | None
) -> Result:
    """With the problem as it was `given`, the result also prices its terms. It gives no warning."""
    run = Run()
    run.tol, run.time_limit = options.tol, options.time_limit
    run.max_iter = min(options.max_iter, MOST_ITERATIONS)
    run.begin(spent)
    criterion, reporter = SpreadCriterion(layout, layout.equilibrate()), Reporter.of(options)
    run.observer = SpreadWatcher(reporter, criterion) if reporter else None
    status, found = _decide(run, criterion)
    x, y, rows = criterion.gathered(found.point, given is not None)
    certificate = None
    if status == Status.INFEASIBLE:
        _, certificate, rows = criterion.gathered(criterion.proof, given is not None)
    elif status == Status.UNBOUNDED:
        certificate = criterion.gathered(criterion.descent or 0)[0]
    result = concluded(
        status, x, y, found.objective, (found.primal, found.dual, found.gap), options.tol,
        None if certificate is None else certificate / (largest(certificate.reshape(-1)) or 1.0),
        run.iterations, run.elapsed(), run.stages, reporter.history() if reporter else None,
    )  # fmt: skip
    prices = given and Multipliers(partial(_prices, given, layout.counts, layout.hubs, rows))
    if reporter:
        reporter.close(result, status)
    return amended(result, _multipliers=prices, **block_fields(layout, result.x))


def _decide(run: Run, criterion: SpreadCriterion) -> tuple[Status, Residuals]:
    """If the steps fail, it seeks a feasible point alone, and then starts further inside."""

    def attempt(margin: float, has_costs: bool) -> Any:
        primal, dual = margin * criterion.typical
        algorithm = NewtonRounds(criterion.layout, primal, dual, has_costs)
        criterion.forget_points()
        run.attach(criterion, COLD)
        run.hand_over(algorithm, "" if has_costs else "without the costs, ")
        iterate(run, algorithm)
        criterion.kept.append(criterion.best.point)
        status = STATUSES[run.status]
        return None if status == Status.DIVERGED else status

    if status := attempt(START, True):
        return status, criterion.best
    first, status = criterion.best, attempt(START, False)
    if status == Status.SOLVED and criterion.descent is not None:
        return Status.UNBOUNDED, first
    if status not in (None, Status.SOLVED):
        return status, first
    status = attempt(CAUTION * START, True)
    best = (
        criterion.best if status == Status.SOLVED or criterion.best.error < first.error else first
    )
    return status or Status.ITERATION_LIMIT, best


def _prices(problem: Problem, counts: list[int], hubs: Any, rows: list[Array]) -> list[Price]:
    """The terms are the caller's own objects, so each group's blocks are lowered here again."""
    groups = np.split(np.arange(len(problem.blocks)), np.cumsum(counts[:-1]))
    prices = []
    for numbers, y in zip(
        [*(np.setdiff1d(each, hubs) for each in groups), hubs], rows, strict=True
    ):
        if len(numbers):
            part = Problem([problem.blocks[k] for k in numbers], problem.rhs, sense=problem.sense)
            own = Lowering(part).prices(y)
            prices += [price._replace(block=int(numbers[price.block])) for price in own]
    return prices
