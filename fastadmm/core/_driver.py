"""Sets a method up for a problem, and takes each of its runs to a verdict."""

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
from fastadmm.core._average import Averaged
from fastadmm.core._criterion import Certificate, Residuals, StoppingCriterion
from fastadmm.core._optimality import Evaluated
from fastadmm.core._outcome import ChainWatcher, Ruling, result_of, unjudged
from fastadmm.core._prices import has_sets, multipliers_of
from fastadmm.core._report import Reporter
from fastadmm.core._review import Polish, Review
from fastadmm.core._setup import Setup
from fastadmm.core._start import WarmStart
from fastadmm.form import Iterate
from fastadmm.form.reductions import Presolved, merge_blocks
from fastadmm.functions import Function
from fastadmm.linear import KeptSolver
from fastadmm.multipliers import Multipliers
from fastadmm.options import MOST_ITERATIONS, Options
from fastadmm.problem import Problem, as_problem
from fastadmm.result import Result, Status
from fastadmm_kernels.control import (
    COLD,
    DIVERGED,
    GUESS,
    INFEASIBLE,
    RESUMED,
    UNBOUNDED,
    UPDATED,
    Algorithm,
    Run,
)
from fastadmm_kernels.runtime import Deadline, OutOfTime

GRACE = 0.3  # seconds past the time limit in which a burst may still end in good order
PROMISING = 0.1  # an error below which a stalled point is a better start than the caller's

ClassifyRay = Callable[[Setup, Array | None, float], Certificate | None]


class Plan(NamedTuple):
    """An algorithm, the criterion that measures it, and its name in `Result.method`."""

    criterion: StoppingCriterion
    algorithm: Algorithm
    method: str


def iterate(run: Run, algorithm: Algorithm) -> None:
    """The loop for any algorithm. It ends with a status, or when the algorithm gives up."""
    while not algorithm.has_given_up:
        run.advance()
        if run.judge():
            break
        algorithm.adapt(run.check)
        if not algorithm.has_given_up and (successor := algorithm.successor(run.check)):
            run.hand_over(algorithm := successor)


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
    classify_ray: ClassifyRay | None = None
    iterate: Callable[[Run, Algorithm], None] = iterate
    needs_convexity: bool = True
    takes_nonconvex_prox: bool = False  # even if it `needs_convexity` of the smooth terms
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
    certificate: Array | None = None  # the last run's, in the terms of the caller's lifted form
    is_updated = False  # whether the run starts from the answer for other data
    cold_iterations, cold_distance = 0, 0.0  # those of the last answer from cold

    def __init__(
        self,
        problem: Problem | Function | Presolved,
        method: Method,
        options: Options,
        solvers: KeptSolver | None = None,
    ) -> None:
        began, self.method, self.options = time.perf_counter(), method, options
        if not isinstance(problem, Presolved):
            merges = method.merges_blocks and not options.plain
            problem = (merge_blocks if merges else Presolved)(as_problem(problem, options.x0))
        self.setup = Setup(problem, options, method.name, method.couples_squares, solvers)
        self.solvers = solvers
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
            lifted, with_proxes = setup.lifted, not method.takes_nonconvex_prox
            if method.needs_convexity and (part := lifted.nonconvex_part(with_proxes)):
                instead = "smoothed" if lifted.nonconvex_part(with_proxes=False) else "admm"
                setup.unmet(f"needs a convex problem, but {part} is not convex", instead)
            # What a restatement assumes can be checked only at a global minimum.
            is_kept = setup.is_reduced or self.options.plain or lifted.nonconvex_slots
            if method.reduces and not is_kept:
                setup.reduce(method.keeps_variables)
            self.plan = method.plan(setup)
        self.algorithm = self.plan.algorithm
        self.is_set_up, self.is_cold, self._fallback = True, True, None

    def update(self, rhs: ArrayLike) -> None:
        problem = self.setup.problem.with_rhs(rhs)
        with self.claim:
            self.is_set_up &= self.setup.take_rhs(problem)
            self.note_new_data()

    def successor(self, problem: Problem, last: Result | None) -> "Driver":
        """A driver for another problem. It starts from the `last` answer, and keeps what it can."""
        with self.claim:
            solvers = self.solvers and self.solvers.passed_on(self.is_set_up)
            options = self.options.continuing(last, problem.x_shape, problem.multiplier_shape)
            driver = Driver(problem, self.method, options, solvers)
            self.is_set_up = False  # its linear solver may have gone to the new one
        driver.is_updated = last is not None and last.success and options.warm_start is last
        driver.cold_iterations, driver.cold_distance = self.cold_iterations, self.cold_distance
        return driver

    def note_new_data(self) -> None:
        """The next run measures the data again."""
        self._has_new_data = True

    def restart(self, **start: Any) -> None:
        """The next run begins at this `x` or `warm` start, and not at the last answer."""
        self.setup.move_start(**start)
        self.is_cold = True

    def run(
        self, options: Options | None = None, polish: Polish | None = None, stops: bool = False
    ) -> Result:
        """Solve from the last answer. The caller warns if the run did not converge.

        A caller that has another way to solve the problem `stops` the run at its first stall.
        """
        with self.claim, np.errstate(all="ignore"):
            return self._run(options or self.options, polish, stops)

    def _run(self, options: Options, polish: Polish | None, stops: bool) -> Result:
        began, run = time.perf_counter() - self.setup_time, self._new_run(options)
        reporter, review, ruling = Reporter.of(options), None, None
        with ExitStack() as stack:
            try:
                with _deadline(options, began):
                    self._prepare()
                    stack.enter_context(self.solving())
                    run.observer = ChainWatcher(reporter, self.setup.chain) if reporter else None
                    self._attach(run, self._kind_of_start(options), is_first=True)
                    review = Review(self, run, options, polish, stops)
                    stack.callback(review.close)
                    while ruling is None:
                        ruling = review.ruling(self._attempt(run))
            except OutOfTime:
                self.setup_time = 0.0
            name = self.plan.method if hasattr(self, "plan") else self.method.name
            if review is None or (ruling is None and run.criterion.best is None):
                return unjudged(self.setup.chain, self.setup.given_start, name, began)
            ruling = ruling or review.unfinished(Status.TIME_LIMIT)
            return self._result(ruling, review, name, reporter)

    def _new_run(self, options: Options) -> Run:
        run = Run()
        run.tol, run.time_limit, run.is_plain = options.tol, options.time_limit, options.plain
        run.max_iter = min(options.max_iter, MOST_ITERATIONS)
        run.keeps_last = bool(options.plain or options.average or self.setup.lifted.has_denoiser)
        run.checks_each_iteration = options.plain and bool(options.history or options.callback)
        run.cold_iterations, run.cold_distance = self.cold_iterations, self.cold_distance
        run.begin(self.setup_time)
        return run

    def _kind_of_start(self, options: Options) -> int:
        is_updated, self.is_updated, earlier = self.is_updated, False, options.warm_start
        # A start that chooses among local minima is kept whatever happens.
        if options.tol == 0 or options.plain or not self.algorithm.is_global:
            return RESUMED
        if is_updated:
            return UPDATED
        if not self.is_cold or (earlier and not earlier.success):
            return RESUMED
        return GUESS if earlier or options.x0 is not None else COLD

    def _result(
        self, ruling: Ruling, review: Review, method: str, reporter: Reporter | None
    ) -> Result:
        run, self.certificate = review.run, ruling.certificate
        self.cold_iterations, self.cold_distance = run.cold_iterations, run.cold_distance
        result = result_of(
            ruling, review.chain, run, review.options.tol, self.algorithm.saved_state(),
            method=method, fallback=self._fallback, history=reporter and reporter.history(),
            _multipliers=self._multipliers(ruling, review),
        )  # fmt: skip
        if reporter:
            reporter.close(result, self.algorithm.success if result.success else ruling.status)
        return result

    def _multipliers(self, ruling: Ruling, review: Review) -> Multipliers | None:
        chain, (status, answer, certificate) = review.chain, ruling
        lifted, iterate = chain.original, answer.iterate
        if status == Status.INFEASIBLE and certificate is not None:
            return multipliers_of(lifted, chain.applied, None, certificate)
        if iterate is not None:
            return multipliers_of(lifted, chain.applied, answer.x, iterate.y)
        if not review.run.criterion.has_solution:
            return None
        if not has_sets(lifted):
            return Multipliers(list)
        y = chain.restored_subgradient(review.run.criterion.solution(review.best).y)
        return multipliers_of(lifted, chain.applied, answer.x, y)

    def begin_again(self, run: Run, reason: str) -> None:
        """Set up anew within a run, once the restatement or the start has been changed."""
        self.is_set_up = False
        self._set_up()
        self._attach(run, COLD, is_first=False)
        if isinstance(run.observer, ChainWatcher):
            run.observer.chain = self.setup.chain
            run.observer.reporter.remark(reason)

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

    def _attach(self, run: Run, start: int, is_first: bool) -> None:
        self._ready(criterion := self.plan.criterion)
        run.attach(criterion, start)
        run.hand_over(self.algorithm, "" if is_first else None)
        if self.setup.chain.reductions:
            run.add_stage("presolve")

    def _ready(self, criterion: StoppingCriterion) -> None:
        criterion.forget_points()
        criterion.begin_run()
        if self.method.classify_ray:
            criterion.search = partial(_search, self.method.classify_ray, self.setup)

    def _attempt(self, run: Run) -> int:
        """Run the method's loop, and then its fallback's, until the run has a status."""
        self.is_set_up = False  # until the attempt has ended in good order
        if self.is_cold:
            self.algorithm.start(*self.setup.start)
        self.algorithm.resume()
        # A run that is interrupted leaves nothing to go on from.
        self.is_cold, self.setup_time, algorithm = True, 0.0, self.algorithm
        if self.options.average:
            algorithm = Averaged(algorithm, self.setup.scaling, self.options.average == "weighted")
        run.hand_over(algorithm, None)
        (iterate if self._fallback else self.method.iterate)(run, algorithm)
        while not run.status:
            self._fall_back(run)
            iterate(run, run.algorithm)
        self.algorithm = run.algorithm.retire(run.check)
        self.is_set_up, self.is_cold = True, run.status in (INFEASIBLE, UNBOUNDED, DIVERGED)
        return run.status

    def _fall_back(self, run: Run) -> None:
        """Go on from the best point with the fallback or, if there is none, as before."""
        setup, best = self.setup, run.criterion.best
        if self.method.fallback is None or best is None:
            run.algorithm.has_given_up = False
            return
        self.algorithm = self.method.fallback(setup)
        iterate = self.plan.criterion.solution(best)
        self.plan = Plan(criterion := setup.general_criterion(), self.algorithm, self.plan.method)
        setup.move_start(x=np.ascontiguousarray(setup.start.x))
        warm = WarmStart(iterate) if best.error < PROMISING else None
        self.algorithm.start(setup.start.x, setup.start.y, warm)
        self.algorithm.resume()
        self._fallback = self.algorithm.stage
        self._ready(criterion)
        point = Evaluated(iterate, setup.lifted.image(iterate.x), None)
        criterion.best = Residuals(point, best.objective, best.primal, best.dual, best.gap)
        run.change_criterion(criterion)
        run.hand_over(self.algorithm, f"{self.plan.method} has stalled; ")


def _search(
    classify_ray: ClassifyRay, setup: Setup, ray: Array | None, seconds: float
) -> Certificate | None:
    if ray is not None and setup.chain.reductions:  # the verdict refuses it, and restates less
        return Status.UNBOUNDED, ray
    return classify_ray(setup, ray, seconds)


def _deadline(options: Options, began: float) -> Deadline:
    left = options.time_limit - (time.perf_counter() - began)
    return Deadline(max(left, 0.0) + GRACE, options.threads)
