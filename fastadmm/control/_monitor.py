"""Watches one run: when to look, when to stop, and what to hand back."""

import math
import sys
import time
import warnings
from collections.abc import Callable
from typing import Any, Protocol

import numpy as np

from fastadmm._types import Array
from fastadmm._vectors import largest
from fastadmm.control._engine import SETTLED, Engine
from fastadmm.control._lifted import Iterate, Lifted
from fastadmm.control._report import History, Table
from fastadmm.control._test import Assessment, Disproof, Test
from fastadmm.options import Options
from fastadmm.problem import Problem
from fastadmm.result import ConvergenceWarning, Progress, Result, Status

LONGEST_BURST_WORK = 3e8  # about a fifth of a second
CHECKS_IN_A_BURST = 10  # on huge problems a burst may cost this many checks, or they would dominate

Settle = Callable[[Array], Disproof | None]


class Restorer(Protocol):
    """Takes points of the problem that is solved back to the one that was asked."""

    def restored(self, assessment: Assessment) -> Assessment: ...
    def restored_direction(self, x: Array) -> Array: ...


class Monitor:
    """`settle` gives the verdict on a direction of endless descent, by a solve of its own."""

    def __init__(
        self,
        engine: Engine,
        test: Test,
        restorer: Restorer,
        options: Options,
        began: float,
        settle: Settle,
    ) -> None:
        self.options, self.started, self.settle, self.iterations = options, began, settle, 0
        self.latest: Assessment
        self.watch(engine, test, restorer)
        self.history = History() if options.history else None
        self.table = Table(self.lifted.problem, engine.describe()) if options.verbose else None

    def watch(self, engine: Engine, test: Test, restorer: Restorer) -> None:
        """Begin on a problem. The iterations, the time and the history go on."""
        self.engine, self.test, self.restorer = engine, test, restorer
        self.lifted: Lifted = test.lifted
        self.may_settle, self.burst_origin = True, self.iterations
        self.earlier = (math.inf, math.inf)  # the primal residual and the error at the last check
        self.best: Assessment | None = None
        self.certificate: Array | None = None

    def next_burst(self) -> int:
        """Iterations until the next check: enough to outweigh it, few enough to stay responsive."""
        options, work = self.options, self.engine.work()
        if options.plain and (options.history or options.callback):
            return 1
        taken = self.iterations - self.burst_origin
        outweighing = min(2 * self.test.price / work, max(taken, self.engine.first_burst))
        count = max(self.engine.shortest_burst, outweighing, 0.1 * taken)
        if options.tol == 0 and (options.plain or (self.best and self.best.error < SETTLED)):
            count = max(count, self.iterations)  # only a limit or an overflow can end this run
        longest = max(LONGEST_BURST_WORK, CHECKS_IN_A_BURST * self.test.price)
        count = min(count, max(longest / work, 1))
        return min(int(count), options.max_iter - self.iterations, self.engine.longest_burst)

    def shortfall(self) -> float:
        """The factor by which the error has still to fall."""
        if self.best is None or not self.latest.error > 0:
            return self.options.tol
        return self.options.tol / self.latest.error

    def verdict(self, iterate: Iterate, taken: int) -> Status | None:
        self.iterations += taken
        options = self.options
        self.latest = latest = self.test.assess(iterate, options.tol)
        keeps_last = (options.plain or options.average) and latest.error < math.inf
        if self.best is None or latest.rank <= self.best.rank or keeps_last:
            self.best = latest
        status = self.conclusion() or self.limit_reached()
        if self.table or self.history or options.callback:
            progress = self.progress()
            if self.history:
                self.history.add(progress)
            if options.callback and _is_true(options.callback(progress)) and status is None:
                status = Status.STOPPED
            if self.table:
                self.table.add(progress, last=status is not None)
        return status

    def conclusion(self) -> Status | None:
        latest, tol = self.latest, self.options.tol
        if math.isnan(latest.objective):
            return Status.DIVERGED
        if tol == 0:
            return None
        if latest.error <= tol:
            return Status.SOLVED
        if self.engine.is_diverging():
            return Status.DIVERGED
        (primal, error), self.earlier = self.earlier, (latest.primal, latest.error)
        feasible = latest.primal <= max(tol, 1e-6)
        stuck_outside, stuck_inside = latest.primal > 0.5 * primal, latest.error > 0.5 * error
        drift = self.engine.drift() if stuck_outside or (feasible and stuck_inside) else None
        status, self.certificate = (drift and self.disproof(drift, feasible)) or (None, None)
        return status

    def disproof(self, drift: tuple[Array, Array], feasible: bool) -> Disproof | None:
        if found := self.test.disproof(self.latest, drift, feasible):
            return found
        if not self.may_settle or (ray := self.test.escape(self.latest, drift[0])) is None:
            return None
        self.may_settle = False
        return self.settle(ray)

    def limit_reached(self) -> Status | None:
        if self.iterations >= self.options.max_iter:
            return Status.ITERATION_LIMIT
        return Status.TIME_LIMIT if self.elapsed() >= self.options.time_limit else None

    def elapsed(self) -> float:
        return time.perf_counter() - self.started

    def shown(self, assessment: Assessment) -> dict[str, Any]:
        """What a progress report and a result have in common."""
        problem, (x, _, y) = self.lifted.problem, assessment.iterate
        return {
            "x": x.reshape(problem._x_shape).copy(),
            "y": None if problem._set is None else self.test.multiplier(y),
            "iterations": self.iterations,
            "objective": float(assessment.objective),
            "primal_residual": assessment.primal,
            "dual_residual": assessment.dual,
            "gap": assessment.gap,
            "solve_time": self.elapsed(),
        }

    def progress(self) -> Progress:
        return Progress(**self.shown(self.completed(self.latest)), rho=self.engine.rho)

    def completed(self, assessment: Assessment) -> Assessment:
        return self.restorer.restored(self.test.completed(assessment))

    def result(self, status: Status, method: str, fallback: str | None, engine: Engine) -> Result:
        assert self.best is not None
        best = self.completed(self.best)
        problem, shown = self.lifted.problem, self.shown(best)
        if status in (Status.INFEASIBLE, Status.UNBOUNDED):
            shown["objective"] = math.inf if status == Status.INFEASIBLE else -math.inf
        result = Result(
            **shown,
            status=status,
            method=method,
            fallback=fallback,
            history=self.history.arrays() if self.history else None,
            certificate=self.shown_certificate(status),
            **_named_blocks(problem, shown["x"]),
            _state=engine.state(best.iterate),
        )
        if self.table:
            self.table.close(result, self.engine.success if result.success else status)
        return result

    def shown_certificate(self, status: Status) -> Array | None:
        problem, lifted, direction = self.lifted.problem, self.lifted, self.certificate
        if direction is None:
            return None
        if status == Status.UNBOUNDED:
            direction = self.restorer.restored_direction(direction).reshape(problem._x_shape)
        elif problem._set is None:
            direction = direction[lifted.variables :]
        else:
            direction = direction[lifted.constraint].reshape(problem.rhs.shape)
        return direction / (largest(direction) or 1.0)


def unjudged(lifted: Lifted, x0: Array, y0: Array, method: str, began: float) -> Result:
    """The start, within its bounds, for a run whose time was up before its first check."""
    problem, x = lifted.problem, np.array(x0)
    for rows, piece in lifted.slots:
        if rows.start < len(x) and piece.bounds is not None:
            np.clip(x[rows], *piece.bounds, out=x[rows])
    y = None if problem._set is None else y0.reshape(problem.rhs.shape).copy()
    unknown: dict[str, Any] = dict.fromkeys(("primal_residual", "dual_residual", "gap"), math.inf)
    return Result(
        x.reshape(problem._x_shape), y, Status.TIME_LIMIT, math.nan, 0, method=method,
        solve_time=time.perf_counter() - began, **(unknown | _named_blocks(problem, x)),
    )  # fmt: skip


def _named_blocks(problem: Problem, x: Array) -> dict[str, Any]:
    pieces = np.split(x.reshape(-1), problem._starts[1:-1])
    return {
        "_blocks": tuple(map(np.reshape, pieces, problem._shapes)),
        "_names": tuple(block.name for block in problem.blocks),
    }


def _is_true(answer: Any) -> bool:
    """A callback that ends in a call to some logger must not stop the run by accident."""
    return isinstance(answer, bool | np.bool_) and bool(answer)


def warn(message: str) -> None:
    """Warn at the first line outside the package."""
    frame, level = sys._getframe(), 1
    while frame.f_back and frame.f_globals.get("__name__", "").partition(".")[0] == "fastadmm":
        frame, level = frame.f_back, level + 1
    warnings.warn(message, ConvergenceWarning, stacklevel=level)
