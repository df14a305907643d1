"""The loop that every method shares."""

import threading
import time
from collections.abc import Callable
from contextlib import AbstractContextManager, ExitStack, nullcontext, suppress
from dataclasses import dataclass
from functools import partial
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from fastadmm._threads import Solving
from fastadmm._types import Array
from fastadmm._waiting import wait_for_abandoned
from fastadmm.core._algorithm import Algorithm, Check
from fastadmm.core._average import Average
from fastadmm.core._criterion import Certificate, Residuals, StoppingCriterion
from fastadmm.core._monitor import Monitor
from fastadmm.core._optimality import Evaluated
from fastadmm.core._outcome import unjudged
from fastadmm.core._reductions import Chain
from fastadmm.core._review import LastResort, Polish, Review, Stops
from fastadmm.core._setup import Setup
from fastadmm.core._start import WarmStart
from fastadmm.form import Iterate
from fastadmm.form.reductions import Presolved, merge_blocks
from fastadmm.functions import Function
from fastadmm.options import Options
from fastadmm.problem import Problem, as_problem
from fastadmm.result import NO_ANSWER, Result, Status
from fastadmm_kernels.runtime.deadline import Deadline, OutOfTime, checkpoint

GRACE = 0.3  # seconds past the time limit in which a burst may still end in good order
PROMISING = 0.1  # an error below which a stalled point is a better start than the caller's


class Plan(NamedTuple):
    """An algorithm, the criterion that measures it, and its name in `Result.method`."""

    criterion: StoppingCriterion
    algorithm: Algorithm
    method: str


@dataclass(frozen=True)
class Method:
    """What the driver is handed.

    `fallback` builds an algorithm with a convergence guarantee, for a run that has stalled.
    `classify_ray` is given a direction of unbounded descent and the seconds left, and decides
    between unbounded and infeasible. Without a direction it can only prove infeasibility.
    """

    name: str
    plan: Callable[[Setup], Plan]
    fallback: Callable[[Setup], Algorithm] | None = None
    classify_ray: Callable[[Setup, Array | None, float], Certificate | None] | None = None
    last_resort: LastResort | None = None  # another solver, for a problem that has stalled
    needs_convexity: bool = True
    reduces: bool = True
    merges_blocks: bool = False  # if its iteration does not depend on how x is cut into blocks
    keeps_variables: bool = False  # whether reductions must leave x as it is
    # Whether ½‖Ax − b‖² is split at Ax, as in Beck's three forms of f(x) + Σ g_i(A_i x).
    couples_squares: bool = False


class Claim:
    """The kernels work on a driver's memory without the GIL, so it serves one thread at a time."""

    def __init__(self) -> None:
        self.lock = threading.Lock()

    def __enter__(self) -> None:
        if not self.lock.acquire(False):
            raise RuntimeError("the solver is in use; each thread needs its own")

    def __exit__(self, *_: object) -> None:
        self.lock.release()


class Driver:
    """Construction sets up, `run` solves from the last answer, and `update` changes the data."""

    plan: Plan
    algorithm: Algorithm  # that of the plan, or its successor
    certificate: Array | None = None  # of the last run, in the terms of the caller's lifted form
    is_updated = False  # whether the run starts from the answer for other data
    cold_iterations, cold_distance = 0, 0.0  # of the last solved run that did not

    def __init__(
        self, problem: Problem | Function | Presolved, method: Method, options: Options
    ) -> None:
        began, self.method, self.options = time.perf_counter(), method, options
        if not isinstance(problem, Presolved):
            merges = method.merges_blocks and not options.plain
            problem = (merge_blocks if merges else Presolved)(as_problem(problem, options.x0))
        self.setup = Setup(problem, options, method.name, method.couples_squares)
        self.is_set_up, self.is_cold, self._has_new_data = False, True, False
        self._fallback: str | None = None
        self.claim = Claim()
        with suppress(OutOfTime), _deadline(options, began):
            self._set_up()
        self.setup_time = time.perf_counter() - began  # the first run counts it in

    def _set_up(self) -> None:
        """Done again after an interruption, which may leave a factorisation half made."""
        setup, method = self.setup, self.method
        with self.solving(), np.errstate(all="ignore"):
            if method.needs_convexity and (part := setup.lifted.nonconvex_part()):
                setup.unmet(f"needs a convex problem, but {part} is not convex", "smoothed")
            if method.reduces and not (setup.is_reduced or self.options.plain):
                setup.reduce(method.keeps_variables)
            self.plan = method.plan(setup)
        self.algorithm = self.plan.algorithm
        self.is_set_up, self.is_cold, self._fallback = True, True, None

    def update(self, rhs: ArrayLike) -> None:
        problem = self.setup.problem.with_rhs(rhs)
        with self.claim:
            self.is_set_up &= self.setup.take_rhs(problem)
            self.note_new_data()

    def note_new_data(self) -> None:
        """The next run measures the data again."""
        self._has_new_data = True

    def restart(self, **start: Any) -> None:
        """The next run begins at this `x` or `warm` start, and not at the last answer."""
        self.setup.move_start(**start)
        self.is_cold = True

    def run(
        self,
        options: Options | None = None,
        polish: Polish | None = None,
        stops: Stops | None = None,
    ) -> Result:
        """Solve from the last answer. The caller warns if the run did not converge.

        A caller that has another way to solve the problem is asked, at each stall, whether it
        `stops` the run.
        """
        with self.claim:
            return self._run(options or self.options, polish, stops)

    def _run(self, options: Options, polish: Polish | None, stops: Stops | None) -> Result:
        setup, began = self.setup, time.perf_counter() - self.setup_time
        monitor, ruling = None, None
        with np.errstate(all="ignore"), ExitStack() as stack:
            try:
                with _deadline(options, began):
                    self._prepare()
                    stack.enter_context(self.solving())
                    classify = self.method.classify_ray and partial(self.method.classify_ray, setup)
                    monitor = Monitor(*self._monitored(), options, began, classify)
                    review = Review(self, monitor, polish, stops, self.method.last_resort)
                    while ruling is None:
                        ruling = review.ruling(self._iterate(monitor, review.gives_up))
            except OutOfTime:
                self.setup_time = 0.0
            name = self.plan.method if hasattr(self, "plan") else self.method.name
            if monitor is None or (ruling is None and monitor.best is None):
                return unjudged(setup.chain, setup.given_start, name, began)
            ruling = ruling or review.unfinished(Status.TIME_LIMIT)
            self.certificate = ruling.certificate
            return monitor.result(ruling, options.tol, name, self._fallback, self.algorithm)

    def begin_again(self, monitor: Monitor, reason: str) -> None:
        """Set up anew within a run, once the restatement or the start has been changed."""
        self.is_set_up = False
        self._set_up()
        monitor.attach(*self._monitored())
        monitor.remark(reason)

    def solution(self) -> Iterate:
        """The current point of the algorithm, as a whole (x, z, y) of the lifted form."""
        criterion = self.plan.criterion
        return criterion.solution(criterion.assess(self.algorithm.point(), self.options.tol))

    def solving(self) -> AbstractContextManager:
        if self.setup.is_light:
            return nullcontext()
        is_shared = hasattr(self, "plan") and self.plan.criterion.runs_own_threads
        return Solving(
            self.options.threads if self.setup.lifted.needs_threaded_blas and not is_shared else 1
        )

    def _monitored(self) -> tuple[Algorithm, StoppingCriterion, Chain]:
        return self.algorithm, self.plan.criterion, self.setup.chain

    def _prepare(self) -> None:
        if self._has_new_data:
            self.is_updated = self.is_updated or not self.is_cold
            was_set_up, self.is_set_up = self.is_set_up, False
            self.setup.refresh()
            suits = was_set_up and self.plan.criterion.refresh()
            if suits and (self.algorithm.copies_data or not self.is_cold):
                self.algorithm.refresh()
            self.is_set_up, self._has_new_data = suits, False
        if not self.is_set_up:
            wait_for_abandoned()
            self._set_up()

    def _iterate(self, monitor: Monitor, gives_up: Callable[[], bool]) -> Status | None:
        """`None` if this attempt is given up."""
        self.is_set_up = False  # until the run has ended in good order
        self._begin(monitor)
        while (status := monitor.check(*self._burst(monitor))) is None:
            if gives_up():
                break
            self._adapt(monitor)
            checkpoint()
        self.algorithm = self.algorithm.retire(monitor.best)
        self.is_set_up, self.is_cold = True, status in NO_ANSWER
        return status

    def _begin(self, monitor: Monitor) -> None:
        if self.is_cold:
            self.algorithm.start(*self.setup.start)
        self.algorithm.resume()
        # A run that is interrupted leaves nothing to go on from.
        self.is_cold, self.setup_time, self._handed_over = True, 0.0, monitor.iterations
        self._average = Average(self.setup.lifted) if self.options.average else None

    def _burst(self, monitor: Monitor) -> tuple[Any, int]:
        """The point to measure, and the number of iterations taken."""
        count, algorithm = monitor.next_burst(), self.algorithm
        if self._average is None:
            taken = algorithm.advance(count, monitor.shortfall())
            return algorithm.point(), taken
        for k in range(monitor.iterations + 1, monitor.iterations + count + 1):
            algorithm.advance(1, 0.0)
            weight = algorithm.weight(k) if self.options.average == "weighted" else 1.0
            self._average.add(algorithm.point(), weight)
        scaling = self.setup.scaling
        return self._average.iterate(1 / (scaling.rho * scaling.metric)), count

    def _adapt(self, monitor: Monitor) -> None:
        options, taken = monitor.options, monitor.iterations - self._handed_over
        self.algorithm.adapt(Check(monitor.latest, taken, options.tol, options.max_iter))
        if self.algorithm.has_given_up and not options.average:
            self._fall_back(monitor)
        elif monitor.best and (successor := self.algorithm.successor(monitor.best)):
            self.algorithm, self._handed_over = successor, monitor.iterations
            monitor.hand_over(successor, "")

    def _fall_back(self, monitor: Monitor) -> None:
        """Go on from the best point with the fallback, if there is one."""
        setup, best = self.setup, monitor.best
        if self.method.fallback is None or best is None:
            return
        self.algorithm = self.method.fallback(setup)
        iterate = self.plan.criterion.solution(best)
        self.plan = Plan(setup.general_criterion(), self.algorithm, self.plan.method)
        setup.move_start(x=np.ascontiguousarray(setup.start.x))
        warm = WarmStart(iterate) if best.error < PROMISING else None
        self.algorithm.start(setup.start.x, setup.start.y, warm)
        self.algorithm.resume()
        self._fallback, self._handed_over = self.algorithm.stage, monitor.iterations
        point = Evaluated(iterate, setup.lifted.image(iterate.x), None)
        best = Residuals(point, best.objective, best.primal, best.dual, best.gap)
        monitor.change_criterion(self.plan.criterion, best)
        monitor.hand_over(self.algorithm, f"{self.plan.method} has stalled; ")


def _deadline(options: Options, began: float) -> Deadline:
    left = options.time_limit - (time.perf_counter() - began)
    return Deadline(max(left, 0.0) + GRACE, options.threads)
