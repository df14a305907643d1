"""The loop that every method shares."""

import time
from typing import Any, NamedTuple, Self

import numpy as np
from numpy.typing import ArrayLike

from fastadmm import _checks as check
from fastadmm._threads import BlasLimit
from fastadmm._types import Array
from fastadmm.control._average import Average
from fastadmm.control._lifted import Iterate, Lifted
from fastadmm.control._monitor import Monitor, warn
from fastadmm.control._optimality import Assessment, OptimalityTest
from fastadmm.control._scaling import Scaling
from fastadmm.functions import Function
from fastadmm.options import Options
from fastadmm.problem import Problem, as_problem
from fastadmm.result import Result, Status
from fastadmm_kernels.team import Team

RUN_OPTIONS = ("tol", "max_iter", "time_limit", "verbose", "history", "callback")


class State(NamedTuple):
    """What a warm start takes from a result. `own` is for the method that made it."""

    iterate: Iterate
    method: str
    own: Any


class Solver:
    """Construction sets up, `solve` runs, and `update` changes the data for the next run."""

    method: str
    _factorisations = 0
    _needs_convexity = True

    def __init__(self, problem: Problem | Function, **options: Any) -> None:
        began = time.perf_counter()
        self._options = Options().changed(options, self._own_options() if options else ())
        self.problem = as_problem(problem, self._options.x0)
        self._team = Team(self._options.threads)
        self._lifted = Lifted(self.problem, self._team)
        self._x0, self._y0, self._warm = self._read_start()
        with self._blas_limit(), np.errstate(all="ignore"):
            nonconvex = self._lifted.nonconvex_part() if self._needs_convexity else None
            if nonconvex:
                self._unmet(f"needs a convex problem, but {nonconvex} is not convex", "smoothed")
            self._scaling = Scaling(self._lifted, self._x0)
            self._test = OptimalityTest(self._lifted, self._scaling)
            self._set_up()
        self._fresh = True
        self._setup_time = time.perf_counter() - began

    def solve(self, **options: Any) -> Result:
        """Run from the last answer, or at first from the starting point.

        `tol`, `max_iter`, `time_limit`, `verbose`, `history` and `callback` may be given again,
        for this run alone.
        """
        chosen = self._options.changed(options)
        for name in options.keys() - RUN_OPTIONS:
            raise TypeError(f"the option {name!r} must be given when the solver is made")
        monitor = Monitor(self, self._test, chosen, self._setup_time)
        with self._blas_limit(), np.errstate(all="ignore"):
            self._begin()
            while (status := monitor.verdict(*self._run(monitor))) is None:
                self._adapt(monitor)
            self._end(monitor.latest, status)
        assert monitor.best is not None
        return monitor.result(status, State(monitor.best.iterate, self.method, self._own_state()))

    def update(self, *, rhs: ArrayLike) -> Self:
        """Change the right-hand side. The factorisation and the last answer are kept."""
        self.problem = self.problem._with_rhs(rhs)
        self._lifted.set_problem(self.problem)
        self._scaling.measure(self._x0)
        self._test.take_sizes()
        self._refresh()
        return self

    def _begin(self) -> None:
        if self._fresh:
            self._start(self._x0, self._y0, self._warm)
        self._resume()
        # A run that is cut short, or that drifts away, leaves nothing to go on from.
        self._fresh, self._setup_time = True, 0.0
        self._average = Average(self._lifted) if self._options.average else None

    def _end(self, latest: Assessment, status: Status) -> None:
        self._fresh = status in (Status.INFEASIBLE, Status.UNBOUNDED, Status.DIVERGED)

    def _run(self, monitor: Monitor) -> tuple[Iterate, int]:
        """One burst: the point to judge, and the number of iterations taken."""
        count = monitor.next_burst()
        if self._average is None:
            taken = self._advance(count, monitor.shortfall())
            return self._iterate(), taken
        for k in range(count):
            self._advance(1, 0.0)
            self._average.add(self._iterate(), self._average_weight(monitor.iterations + k + 1))
        return self._average.iterate(1 / (self._scaling.rho * self._scaling.metric)), count

    def _average_weight(self, iteration: int) -> float:
        return float(iteration) if self._options.average == "weighted" else 1.0

    def _read_start(self) -> tuple[Array, Array, State | None]:
        options, problem = self._options, self.problem
        x0, y0, warm, state = options.x0, options.y0, options.warm_start, None
        if y0 is not None and problem._set is None:
            raise ValueError("y0 is given, but the problem has no constraint for it to belong to")
        if warm is not None:
            if x0 is not None or y0 is not None:
                raise ValueError("warm_start cannot be given together with x0 or y0")
            x0 = np.concatenate([block.reshape(-1) for block in warm._blocks or [warm.x]])
            y0 = None if problem._set is None else warm.y
            if len(x0) != self._lifted.variables or (
                y0 is not None and y0.size != problem.rhs.size
            ):
                raise ValueError("warm_start comes from a problem of another size")
            if warm.status in (Status.INFEASIBLE, Status.UNBOUNDED, Status.DIVERGED):
                x0 = y0 = None
            elif warm._state is not None and len(warm._state.iterate.z) == self._lifted.size:
                state = warm._state
        return (
            check.vector(0.0 if x0 is None else x0, problem._x_shape, "x0"),
            check.vector(0.0 if y0 is None else y0, problem.rhs.shape, "y0"),
            state,
        )

    def _blas_limit(self) -> BlasLimit:
        return BlasLimit(self._options.threads if self._lifted.runs_python else 1)

    def _unmet(self, assumption: str, instead: str) -> None:
        message = f"method {self.method!r} {assumption}; use method={instead!r}"
        if not self._options.plain:
            raise ValueError(message)
        warn(message)

    @classmethod
    def _own_options(cls) -> list[str]:
        names = cls.__init__.__code__.co_varnames
        first = cls.__init__.__code__.co_argcount
        return list(names[first : first + cls.__init__.__code__.co_kwonlyargcount])

    # What each method fills in.

    def _set_up(self) -> None:
        """Check the method's assumptions and build its kernels."""

    def _start(self, x: Array, y: Array, warm: State | None) -> None:
        """Put the iterate at this point."""

    def _advance(self, count: int, shortfall: float) -> int:
        """Take `count` iterations, or fewer if the error seems to have fallen by `shortfall`."""
        raise TypeError(f"{type(self).__name__} has no iteration")

    def _iterate(self) -> Iterate:
        raise TypeError(f"{type(self).__name__} has no iterate")

    def _adapt(self, monitor: Monitor) -> None:
        """Tune the parameters between bursts."""

    def _resume(self) -> None:
        """Begin a run from the iterate as it stands."""

    def _iteration_work(self) -> float:
        return self._lifted.step.product_work + self._lifted.prox_work

    def _refresh(self) -> None:
        """Take the new right-hand side."""

    def _drift(self) -> tuple[Array, Array] | None:
        """The last changes in x and y, which become certificates when there is no answer."""
        return None

    def _own_state(self) -> Any:
        return None

    @property
    def _rho(self) -> float:
        return np.nan

    def _describe(self) -> str:
        return self.method
