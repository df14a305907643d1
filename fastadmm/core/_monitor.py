"""Watches one run: when to look, when to stop, and what to hand back."""

import math
import sys
import time
import warnings
from collections.abc import Callable
from typing import Any

import numpy as np

from fastadmm._types import Array
from fastadmm._vectors import largest
from fastadmm.core._algorithm import SETTLED, Algorithm
from fastadmm.core._criterion import Certificate, Residuals, StoppingCriterion
from fastadmm.core._reductions import Chain
from fastadmm.core._report import History, Table
from fastadmm.form import Iterate, Lifted
from fastadmm.options import Options
from fastadmm.problem import Problem
from fastadmm.result import ConvergenceWarning, Progress, Result, Status

LONGEST_BURST_WORK = 3e8  # about a fifth of a second
CHECKS_IN_A_BURST = 10  # on huge problems a burst may cost this many checks, or they would dominate

Settle = Callable[[Array], Certificate | None]


class Monitor:
    """`settle` gives the verdict on a direction of endless descent, by a solve of its own."""

    def __init__(
        self,
        algorithm: Algorithm,
        criterion: StoppingCriterion,
        chain: Chain,
        options: Options,
        began: float,
        settle: Settle,
    ) -> None:
        self.options, self.started, self.settle, self.iterations = options, began, settle, 0
        self.latest: Residuals
        self.stages: list[str] = []
        self.watch(algorithm, criterion, chain)
        self.history = History() if options.history else None
        self.table = Table(self.lifted.problem, algorithm.describe()) if options.verbose else None

    def watch(self, algorithm: Algorithm, criterion: StoppingCriterion, chain: Chain) -> None:
        """Begin on a problem. The iterations, the time and the history go on."""
        self.algorithm, self.criterion, self.chain = algorithm, criterion, chain
        self.lifted: Lifted = criterion.lifted
        self.may_settle, self.burst_origin = True, self.iterations
        self.earlier = (math.inf, math.inf)  # the primal residual and the error at the last check
        self.best: Residuals | None = None
        self.certificate: Array | None = None
        if chain.reductions:
            self.record("presolve")

    def record(self, stage: str) -> None:
        if self.stages[-1:] != [stage]:
            self.stages.append(stage)

    def next_burst(self) -> int:
        """Iterations until the next check: enough to outweigh it, few enough to stay responsive."""
        options, work = self.options, self.algorithm.work()
        if options.plain and (options.history or options.callback):
            return 1
        taken = self.iterations - self.burst_origin
        outweighing = min(
            2 * self.criterion.check_work / work, max(taken, self.algorithm.first_burst)
        )
        count = max(self.algorithm.shortest_burst, outweighing, 0.1 * taken)
        if options.tol == 0 and (options.plain or (self.best and self.best.error < SETTLED)):
            count = max(count, self.iterations)  # only a limit or an overflow can end this run
        longest = max(LONGEST_BURST_WORK, CHECKS_IN_A_BURST * self.criterion.check_work)
        count = min(count, max(longest / work, 1))
        return min(int(count), options.max_iter - self.iterations, self.algorithm.longest_burst)

    def shortfall(self) -> float:
        """The factor by which the error has still to fall."""
        if self.best is None or not self.latest.error > 0:
            return self.options.tol
        return self.options.tol / self.latest.error

    def verdict(self, iterate: Iterate, taken: int) -> Status | None:
        self.iterations += taken
        self.record(self.algorithm.stage)
        options = self.options
        self.latest = latest = self.criterion.assess(iterate, options.tol)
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
                self.table.add(progress, self.criterion.measures, last=status is not None)
        return status

    def conclusion(self) -> Status | None:
        latest, tol = self.latest, self.options.tol
        if math.isnan(latest.objective):
            return Status.DIVERGED
        if tol == 0:
            return None
        if latest.error <= tol:
            return Status.SOLVED
        if self.algorithm.is_diverging():
            return Status.DIVERGED
        (primal, error), self.earlier = self.earlier, (latest.primal, latest.error)
        feasible = latest.primal <= max(tol, 1e-6)
        stuck_outside, stuck_inside = latest.primal > 0.5 * primal, latest.error > 0.5 * error
        drift = self.algorithm.drift() if stuck_outside or (feasible and stuck_inside) else None
        status, self.certificate = (drift and self.find_certificate(drift, feasible)) or (
            None,
            None,
        )
        return status

    def find_certificate(self, drift: tuple[Array, Array], feasible: bool) -> Certificate | None:
        if found := self.criterion.find_certificate(self.latest, drift, feasible):
            return found
        if (
            not self.may_settle
            or (ray := self.criterion.unbounded_direction(self.latest, drift[0])) is None
        ):
            return None
        self.may_settle = False
        return self.settle(ray)

    def limit_reached(self) -> Status | None:
        if self.iterations >= self.options.max_iter:
            return Status.ITERATION_LIMIT
        return Status.TIME_LIMIT if self.elapsed() >= self.options.time_limit else None

    def elapsed(self) -> float:
        return time.perf_counter() - self.started

    def shown(self, residuals: Residuals) -> dict[str, Any]:
        """What a progress report and a result have in common."""
        problem, (x, _, y) = self.lifted.problem, residuals.iterate
        return {
            "x": x.reshape(problem._x_shape).copy(),
            "y": None if problem._set is None else self.criterion.multiplier(y),
            "iterations": self.iterations,
            "objective": float(residuals.objective),
            "primal_residual": residuals.primal,
            "dual_residual": residuals.dual,
            "gap": residuals.gap,
            "solve_time": self.elapsed(),
        }

    def progress(self) -> Progress:
        return Progress(**self.shown(self.completed(self.latest)), rho=self.algorithm.rho)

    def completed(self, residuals: Residuals) -> Residuals:
        return self.chain.restored(self.criterion.completed(residuals))

    def result(
        self, status: Status, method: str, fallback: str | None, algorithm: Algorithm
    ) -> Result:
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
            _state=algorithm.state(best.iterate),
            _stages=tuple(self.stages),
        )
        if self.table:
            self.table.close(result, self.algorithm.success if result.success else status)
        return result

    def shown_certificate(self, status: Status) -> Array | None:
        problem, lifted, direction = self.lifted.problem, self.lifted, self.certificate
        if direction is None:
            return None
        if status == Status.UNBOUNDED:
            direction = self.chain.restored_direction(direction).reshape(problem._x_shape)
        elif problem._set is None:
            direction = direction[lifted.variables :]
        else:
            direction = direction[lifted.constraint].reshape(problem.rhs.shape)
        return direction / (largest(direction) or 1.0)


def unjudged(lifted: Lifted, x0: Array, y0: Array, method: str, began: float) -> Result:
    """The start, within its bounds, for a run whose time was up before its first check."""
    problem, x = lifted.problem, np.array(x0)
    for rows, prox_term in lifted.slots:
        if rows.start < len(x) and prox_term.bounds is not None:
            np.clip(x[rows], *prox_term.bounds, out=x[rows])
    y = None if problem._set is None else y0.reshape(problem.rhs.shape).copy()
    unknown: dict[str, Any] = dict.fromkeys(("primal_residual", "dual_residual", "gap"), math.inf)
    return Result(
        x.reshape(problem._x_shape), y, Status.TIME_LIMIT, math.nan, 0, method=method,
        solve_time=time.perf_counter() - began, **(unknown | _named_blocks(problem, x)),
    )  # fmt: skip


def _named_blocks(problem: Problem, x: Array) -> dict[str, Any]:
    chunks = np.split(x.reshape(-1), problem._starts[1:-1])
    return {
        "_blocks": tuple(map(np.reshape, chunks, problem._shapes)),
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
