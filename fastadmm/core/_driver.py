"""The loop that every method shares."""

import time
from collections.abc import Callable
from contextlib import ExitStack, suppress
from dataclasses import replace
from functools import partial
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike

from fastadmm._caching import cached_property
from fastadmm._memory import require
from fastadmm._threads import Solving
from fastadmm._types import Array
from fastadmm._waiting import wait_for_abandoned
from fastadmm.core._algorithm import Algorithm, Check, State
from fastadmm.core._average import Average
from fastadmm.core._criterion import Certificate, StoppingCriterion
from fastadmm.core._monitor import Monitor, unjudged, warn
from fastadmm.core._optimality import OptimalityCriterion
from fastadmm.core._reductions import Chain
from fastadmm.core._start import read_start
from fastadmm.form import Iterate, Lifted, Scaling, refuse_tiny
from fastadmm.functions import Function
from fastadmm.options import Options
from fastadmm.problem import Problem, as_problem
from fastadmm.result import NO_ANSWER, Result, Status
from fastadmm_kernels.runtime.team import Team
from fastadmm_kernels.runtime.watch import OutOfTime, Watch, checkpoint

RUN_OPTIONS = ("tol", "max_iter", "time_limit", "verbose", "history", "callback")
# Copies of x that every algorithm holds, for the early check on memory.
FEWEST_VECTORS = 4
GRACE = 0.3  # seconds past the time limit in which a burst may still end in good order
SUM_ROUNDING = 1e-12  # of the objective: a long sum cannot tell a vertex from a point beside it

Polish = Callable[[Lifted, Array], Array]  # from an answer to a more exact one


def warned(result: Result) -> Result:
    if result.status in (Status.ITERATION_LIMIT, Status.TIME_LIMIT, Status.DIVERGED):
        error = max(result.primal_residual, result.dual_residual, result.gap)
        warn(
            f"{result.method} ended with status '{result.status}' after {result.iterations} "
            f"iterations, at a relative error of {error:.1e}"
        )
    return result


class Solver:
    """Construction sets up, `solve` runs, and `update` changes the data for the next run."""

    method: str
    _needs_convexity = _reduces = True
    _keeps_variables = False  # whether reductions must leave x as it is

    def __init__(self, problem: Problem | Function, **options: Any) -> None:
        began = time.perf_counter()
        self._options = Options().changed(options, self._own_options())
        self.problem = as_problem(problem, self._options.x0)
        self._team = Team(self._options.threads)
        self._chain = Chain(Lifted(self.problem, self._team, self._couples_squares()))
        require(FEWEST_VECTORS * self._lifted.variables + 2 * self._lifted.size, "the problem")
        refuse_tiny(self._lifted)
        self._start = self._x0, self._y0, self._warm = read_start(self._lifted, self._options)
        self._is_reduced, self._is_set_up, self._fresh = False, False, True
        self._fallback: str | None = None
        with suppress(OutOfTime), self._watch(self._options, began):
            self._set_up()
        self._setup_time = time.perf_counter() - began

    def _set_up(self) -> None:
        """Done again after an interruption, which may leave a factorisation half made."""
        with self._solving(), np.errstate(all="ignore"):
            nonconvex = self._lifted.nonconvex_part() if self._needs_convexity else None
            if nonconvex:
                self._unmet(f"needs a convex problem, but {nonconvex} is not convex", "smoothed")
            if self._reduces and not (self._is_reduced or self._options.plain):
                self._reduce()
            self._criterion: StoppingCriterion = self._build_criterion()
            # A plain run shows its y as it is.
            self._criterion.is_feasibility_problem &= not self._options.plain
            self._algorithm = self._build()
        self._is_set_up, self._fresh, self._fallback = True, True, None

    def _reduce(self) -> None:
        """Restate the problem so that its data are of moderate size, and move the start there."""
        self._chain = chain = self._chain.emptied()
        vars(self).pop("_scaling", None)
        if not self._keeps_variables:
            chain.condition_data()
        self._x0 = chain.reduced_point(self._start[0])
        if chain.lower_prices(lambda: self._scaling):
            del self._scaling
        self._warm, self._is_reduced = chain.reduced_state(self._start[2]), True

    @property
    def _lifted(self) -> Lifted:
        return self._chain.lifted

    @cached_property
    def _scaling(self) -> Scaling:
        return Scaling(self._lifted, self._x0, self._chain.prices_are_paid)

    def _build(self) -> Algorithm:
        """Check the method's assumptions, and make its iteration."""
        raise TypeError(f"{type(self).__name__} is not a method")

    def solve(self, **options: Any) -> Result:
        """Run from the last answer, or at first from the starting point.

        `tol`, `max_iter`, `time_limit`, `verbose`, `history` and `callback` may be given again,
        for this run alone.
        """
        chosen = self._options.changed(options)
        for name in options.keys() - RUN_OPTIONS:
            raise TypeError(f"the option {name!r} must be given when the solver is made")
        return warned(self._solve(chosen))

    def _solve(self, chosen: Options, polish: Polish | None = None) -> Result:
        began, monitor = time.perf_counter() - self._setup_time, None
        with np.errstate(all="ignore"), ExitStack() as stack:
            try:
                with self._watch(chosen, began):
                    if not self._is_set_up:
                        wait_for_abandoned()
                        self._set_up()
                    stack.enter_context(self._solving())
                    settle = partial(self._settle, chosen, began)
                    monitor = Monitor(
                        self._algorithm, self._criterion, self._chain, chosen, began, settle
                    )
                    while (status := self._confirmed(self._iterate(monitor), monitor)) is None:
                        monitor.watch(self._algorithm, self._criterion, self._chain)
                    if polish and status == Status.SOLVED:
                        self._try(polish, monitor)
            except OutOfTime:
                status, self._setup_time = Status.TIME_LIMIT, 0.0
            if monitor is None or monitor.best is None:
                return unjudged(self._chain.original, *self._start[:2], self.method, began)
            return monitor.result(status, self.method, self._fallback, self._algorithm)

    def _iterate(self, monitor: Monitor) -> Status:
        self._is_set_up = False  # until the run has ended in good order
        self._begin()
        while (status := monitor.verdict(*self._run(monitor))) is None:
            self._adapt(monitor)
            checkpoint()
        self._algorithm = self._algorithm.retire(monitor.best)
        self._is_set_up, self._fresh = True, status in NO_ANSWER
        return status

    def _confirmed(self, status: Status, monitor: Monitor) -> Status | None:
        """`None` if a reduction assumed wrongly. The run then goes on, on a milder restatement."""
        if not self._chain.reductions or status not in (Status.SOLVED, Status.UNBOUNDED):
            return status
        assert monitor.best is not None
        holds = self._chain.holds(monitor.criterion.completed(monitor.best).iterate.x)
        if holds and (status == Status.SOLVED or not self._chain.assumes):
            return status
        if limit := monitor.limit_reached():
            monitor.certificate = None
            return limit
        self._chain = self._chain.milder()
        self._is_reduced = self._is_set_up = False
        self._set_up()
        if monitor.table:
            monitor.table.remark("data that seemed to play no part does; solving again with it")
        return None

    def _try(self, polish: Polish, monitor: Monitor) -> None:
        """Return the polished point instead, if it passes the criterion too and is no higher."""
        best, lifted = monitor.best, self._lifted
        assert best is not None
        x, rho = polish(lifted, best.iterate.x), self._scaling.rho * self._scaling.metric
        v = lifted.image(x) + best.iterate.y / rho
        z = lifted.prox_kernel()(v, 1 / rho)
        found = monitor.criterion.assess(Iterate(x, z, rho * (v - z)), monitor.options.tol)
        is_lower = found.objective <= best.objective + SUM_ROUNDING * abs(best.objective)
        if is_lower and found.error <= monitor.options.tol:
            monitor.best = found
            monitor.record("polish")

    def update(self, *, rhs: ArrayLike) -> Self:
        """Change the right-hand side. The factorisation and the last answer are kept."""
        self.problem = self.problem._with_rhs(rhs)
        if not self._chain.take_rhs(self.problem):
            self._is_reduced = self._is_set_up = False
            return self
        was_set_up, self._is_set_up = self._is_set_up, False
        if "_scaling" in vars(self):
            self._scaling.measure(self._x0)
        if was_set_up:
            self._criterion.take_sizes()
            if not self._fresh:
                self._algorithm.refresh()
        self._is_set_up = was_set_up
        return self

    def _begin(self) -> None:
        if self._fresh:
            self._algorithm.start(self._x0, self._y0, self._warm)
        self._algorithm.resume()
        # A run that is interrupted leaves nothing to go on from.
        self._fresh, self._setup_time, self._handed_over = True, 0.0, 0
        self._average = Average(self._lifted) if self._options.average else None

    def _run(self, monitor: Monitor) -> tuple[Iterate, int]:
        """One burst: the point to judge, and the number of iterations taken."""
        count, algorithm = monitor.next_burst(), self._algorithm
        if self._average is None:
            taken = algorithm.advance(count, monitor.shortfall())
            return algorithm.iterate(), taken
        for k in range(monitor.iterations + 1, monitor.iterations + count + 1):
            algorithm.advance(1, 0.0)
            weight = algorithm.weight(k) if self._options.average == "weighted" else 1.0
            self._average.add(algorithm.iterate(), weight)
        return self._average.iterate(1 / (self._scaling.rho * self._scaling.metric)), count

    def _adapt(self, monitor: Monitor) -> None:
        options, taken = monitor.options, monitor.iterations - self._handed_over
        self._algorithm.adapt(Check(monitor.latest, taken, options.tol, options.max_iter))
        if self._algorithm.has_given_up and not options.average:
            self._hand_over(monitor)
        elif monitor.best and (successor := self._algorithm.successor(monitor.best)):
            self._algorithm = monitor.algorithm = successor
            self._handed_over = monitor.burst_origin = monitor.iterations
            if monitor.table:
                monitor.table.remark(f"going on with {successor.describe()}")

    def _hand_over(self, monitor: Monitor) -> None:
        """Go on from the best point with the fallback, if there is one."""
        assert monitor.best is not None
        if (fallback := self._build_fallback()) is None:
            return
        self._algorithm = monitor.algorithm = fallback
        best, promising = self._criterion.lifted_iterate(monitor.best), monitor.best.error < 0.1
        self._criterion = monitor.criterion = self._general_criterion()
        monitor.best, self._x0 = replace(monitor.best, iterate=best), np.ascontiguousarray(self._x0)
        self._algorithm.start(self._x0, self._y0, State(best, "", None) if promising else None)
        self._algorithm.resume()
        self._fallback, self._handed_over = "admm", monitor.iterations
        monitor.burst_origin = monitor.iterations
        if monitor.table:
            monitor.table.remark(
                f"{self.method} has stalled; going on with {self._algorithm.describe()}"
            )

    def _build_fallback(self) -> Algorithm | None:
        """An algorithm with a convergence guarantee, for a run that has stalled."""
        return None

    def _settle(self, options: Options, began: float, ray: Array) -> Certificate | None:
        """Given a direction of unbounded descent, decide between unbounded and infeasible."""
        return None

    def _build_criterion(self) -> StoppingCriterion:
        return self._general_criterion()

    def _general_criterion(self) -> StoppingCriterion:
        """The criterion that the lifted form runs under."""
        self._scaling.check_range()
        return OptimalityCriterion(self._lifted, self._scaling)

    def _couples_squares(self) -> bool:
        """Whether ½‖Ax − b‖² is split at Ax, as in Beck's three forms of f(x) + Σ g_i(A_i x)."""
        return False

    @staticmethod
    def _watch(options: Options, began: float) -> Watch:
        left = options.time_limit - (time.perf_counter() - began)
        return Watch(max(left, 0.0) + GRACE, options.threads)

    def _solving(self) -> Solving:
        is_shared = hasattr(self, "_criterion") and self._criterion.runs_own_threads
        return Solving(self._options.threads if self._lifted.runs_python and not is_shared else 1)

    def _unmet(self, assumption: str, instead: str, fatal: bool = False) -> None:
        """An error, or in plain mode a warning, unless the iteration cannot even be stated."""
        message = f"method {self.method!r} {assumption}; use method={instead!r}"
        if fatal or not self._options.plain:
            raise ValueError(message)
        warn(message)

    @classmethod
    def _own_options(cls) -> list[str]:
        return list(cls.__init__.__kwdefaults__ or ())
