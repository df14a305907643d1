"""Follows one run: when to check, when to stop, and what to hand back."""

import math
import time
from collections.abc import Callable
from typing import Any, NamedTuple

from fastadmm._types import Array
from fastadmm.core._algorithm import Algorithm
from fastadmm.core._criterion import Answer, Certificate, Residuals, StoppingCriterion
from fastadmm.core._outcome import block_fields, point_fields, shown_certificate
from fastadmm.core._reductions import Chain
from fastadmm.core._report import Reporter
from fastadmm.core._start import State
from fastadmm.core._verdict import amended, concluded
from fastadmm.form import Lifted
from fastadmm.options import Options
from fastadmm.result import Progress, Result, Status
from fastadmm_kernels.stopping.schedule import SETTLED, burst_length, is_feasible, is_stuck

SEARCH_AFTER = 1000  # iterations in which a nonconvex run has found no feasible point
FAR_FROM_FEASIBLE = 1e-4  # a primal residual, after Newton steps have failed twice

ClassifyRay = Callable[[Array | None, float], Certificate | None]


class Ruling(NamedTuple):
    """How a run ends, in the terms of the caller's own lifted form."""

    status: Status
    answer: Answer
    certificate: Array | None = None


class Monitor:
    """`classify` gives the verdict on a direction of unbounded descent, by a solve of its own."""

    def __init__(
        self,
        algorithm: Algorithm,
        criterion: StoppingCriterion,
        chain: Chain,
        options: Options,
        began: float,
        classify: ClassifyRay | None,
    ) -> None:
        self.options, self.started, self.classify, self.iterations = options, began, classify, 0
        self.latest: Residuals
        self.stages: list[str] = []
        self.attach(algorithm, criterion, chain)
        self.reporter = Reporter.of(options)
        if self.reporter:
            problem = chain.given_problem
            sizes = len(problem.blocks), problem.starts[-1], problem.rhs.size
            self.reporter.begin(*sizes, algorithm.describe())

    def attach(self, algorithm: Algorithm, criterion: StoppingCriterion, chain: Chain) -> None:
        """Begin on a problem. The iterations, the time and the history go on."""
        self.algorithm, self.criterion, self.chain = algorithm, criterion, chain
        self.lifted: Lifted = criterion.lifted
        self.may_classify, self.burst_origin = True, self.iterations
        self.earlier = (math.inf, math.inf)  # the primal residual and the error at the last check
        self.best: Residuals | None = None
        self.certificate: Array | None = None
        criterion.begin_run()
        if chain.reductions:
            self.record("presolve")

    def hand_over(self, algorithm: Algorithm, reason: str) -> None:
        self.algorithm, self.burst_origin = algorithm, self.iterations
        self.remark(f"{reason}going on with {algorithm.describe()}")

    def change_criterion(self, criterion: StoppingCriterion, best: Residuals) -> None:
        """`best` is the best point so far, in that criterion's form."""
        self.criterion, self.best = criterion, best

    def adopt(self, found: Residuals, taken: int, stages: tuple[str, ...]) -> None:
        """A passing point from another solver."""
        self.best = self.latest = found
        self.iterations += taken
        for stage in stages:
            self.record(stage)
        if self.reporter:
            self.reporter.remark("going on with the solver of quadratic programs")
            self.reporter.add(self.progress(), self.criterion.measures, Status.SOLVED)

    def remark(self, text: str) -> None:
        if self.reporter:
            self.reporter.remark(text)

    def record(self, stage: str) -> None:
        if self.stages[-1:] != [stage]:
            self.stages.append(stage)

    def next_burst(self) -> int:
        options, algorithm = self.options, self.algorithm
        if options.plain and (options.history or options.callback):
            return 1
        # Without a tolerance, only a limit or an overflow can end a run that has settled.
        is_idle = options.tol == 0 and (options.plain or (self.best and self.best.error < SETTLED))
        count = burst_length(
            self.iterations - self.burst_origin,
            algorithm.work(),
            self.criterion.check_work * algorithm.threads,  # a check runs mostly on one
            algorithm.shortest_burst,
            algorithm.first_burst,
            self.iterations if is_idle else 0,
        )
        return min(int(count), options.max_iter - self.iterations, self.algorithm.longest_burst)

    def shortfall(self) -> float:
        """The factor by which the error has still to fall."""
        if self.best is None or not self.latest.error > 0:
            return self.options.tol
        return self.options.tol / self.latest.error

    def check(self, point: Any, taken: int) -> Status | None:
        """The status that this point suggests for the problem that the algorithm was given."""
        self.iterations += taken
        self.record(self.algorithm.stage)
        options = self.options
        self.latest = latest = self.criterion.assess(point, options.tol)
        keeps_last = (options.plain or options.average) and latest.error < math.inf
        if self.best is None or latest.is_no_worse_than(self.best) or keeps_last:
            self.best = latest
        status = self.conclusion() or self.limit_reached()
        if self.reporter and self.reporter.add(self.progress(), self.criterion.measures, status):
            return Status.STOPPED
        return status

    def conclusion(self) -> Status | None:
        latest, tol = self.latest, self.options.tol
        if math.isnan(latest.objective):
            return Status.DIVERGED
        if tol == 0:
            return None
        if latest.passes(tol):
            return Status.SOLVED
        if self.algorithm.is_diverging():
            return Status.DIVERGED
        earlier, self.earlier = self.earlier, (latest.primal, latest.error)
        drift = self.algorithm.drift() if is_stuck(*self.earlier, *earlier, tol) else None
        found = self.find_certificate(drift, is_feasible(latest.primal, tol)) if drift else None
        status, self.certificate = found or (None, None)
        return status

    def find_certificate(self, drift: tuple[Array, Array], feasible: bool) -> Certificate | None:
        if found := self.criterion.find_certificate(self.latest, drift, feasible):
            return found
        if not (self.may_classify and self.classify):
            return None
        ray = self.criterion.unbounded_direction(self.latest, drift[0])
        if ray is not None and self.chain.reductions:  # the verdict refuses it, and restates less
            return Status.UNBOUNDED, ray
        if ray is None and not self.is_lost():
            return None
        self.may_classify = False
        return self.classify(ray, max(self.options.time_limit - self.elapsed(), 0.0))

    def is_lost(self) -> bool:
        """Whether to search for a feasible point alone, since the costs can hide a proof."""
        if not self.algorithm.is_global:
            is_apart = not is_feasible(self.latest.primal, self.options.tol)
            return is_apart and self.iterations > SEARCH_AFTER
        has_failed = self.stages[-2:] == ["newton", "admm"] and self.stages.count("newton") > 1
        return has_failed and self.best is not None and self.best.primal > FAR_FROM_FEASIBLE

    def limit_reached(self) -> Status | None:
        if self.iterations >= self.options.max_iter:
            return Status.ITERATION_LIMIT
        return Status.TIME_LIMIT if self.elapsed() >= self.options.time_limit else None

    def elapsed(self) -> float:
        return time.perf_counter() - self.started

    def progress(self) -> Progress:
        fields = point_fields(self.chain, self.chain.restored(self.criterion.answer(self.latest)))
        counts: dict[str, Any] = {"iterations": self.iterations, "solve_time": self.elapsed()}
        return Progress(**fields, **counts, rho=self.algorithm.rho)

    def result(
        self, ruling: Ruling, tol: float, method: str, fallback: str | None, algorithm: Algorithm
    ) -> Result:
        (status, answer, certificate), chain = ruling, self.chain
        shown, found = point_fields(chain, answer), answer.residuals
        result = concluded(
            status, shown["x"], shown["y"], found.objective, (found.primal, found.dual, found.gap),
            tol, shown_certificate(chain, status, certificate), self.iterations, self.elapsed(),
            tuple(self.stages), self.reporter.history() if self.reporter else None,
        )  # fmt: skip
        layout = chain.applied.layout
        x = shown["x"].flatten() if layout else answer.x
        state = State(x, answer.iterate, *algorithm.saved_state(), layout)
        result = amended(
            result, method=method, fallback=fallback, _state=state, **block_fields(chain, result.x)
        )
        if self.reporter:
            self.reporter.close(result, self.algorithm.success if result.success else status)
        return result
