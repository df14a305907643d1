"""The base of the solver classes, which offers a driver to users."""

from collections.abc import Callable
from typing import Any, Self

from numpy.typing import ArrayLike

from fastadmm.core import Algorithm, Driver, Plan, Run, Setup, iterate, warned
from fastadmm.functions import Function
from fastadmm.linear import KeptSolver
from fastadmm.methods._fallback import with_fallback
from fastadmm.options import Options
from fastadmm.problem import Problem, as_problem
from fastadmm.result import Result

RUN_OPTIONS = ("tol", "max_iter", "time_limit", "verbose", "history", "callback")


def check_run_options(options: dict[str, Any], owner: str) -> None:
    for name in options.keys() - RUN_OPTIONS:
        raise TypeError(f"the option {name!r} must be given when the {owner} is made")


class Solver:
    """Construction sets up, `solve` runs, and `update` changes the data for the next run.

    `build` checks the method's assumptions and makes its iteration. `flags` are those of `Method`.
    """

    method: str
    _last: Result | None = None

    def __init__(
        self,
        problem: Problem | Function,
        build: Callable[[Setup], Algorithm],
        options: dict[str, Any],
        **flags: bool,
    ) -> None:
        def plan(setup: Setup) -> Plan:
            return Plan(setup.general_criterion(), build(setup), setup.method)

        chosen = Options().changed(options, own_options(type(self)))
        method = with_fallback(self.method, plan, iterate=self.iterate, **flags)
        self.driver = Driver(problem, method, chosen, KeptSolver())
        self.problem = self.driver.setup.chain.given_problem

    @staticmethod
    def iterate(run: Run, algorithm: Algorithm) -> None:
        """The method's loop. It ends when the run has a status, or when the method gives up."""
        iterate(run, algorithm)

    def solve(self, **options: Any) -> Result:
        """Run from the last answer, or at first from the starting point.

        Parameters
        ----------
        **options
            `tol`, `max_iter`, `time_limit`, `verbose`, `history` and `callback` may be given
            again, for this run alone.

        Returns
        -------
        Result
            As `fastadmm.solve` gives it.
        """
        chosen = self.driver.options.changed(options)
        check_run_options(options, "solver")
        self._last = self.driver.run(chosen)
        return warned(self._last)

    def update(
        self, problem: Problem | Function | None = None, *, rhs: ArrayLike | None = None
    ) -> Self:
        """Change the problem, or only its right-hand side. If that is refused, nothing changes.

        The next solve starts from the last answer. A new `rhs` keeps the factorisation, and a new
        problem with the same matrices keeps their analysis.

        Parameters
        ----------
        problem
            Any problem that the method takes.
        rhs
            An array of the old one's shape, or a number for every row.

        Returns
        -------
        self
            So that `solve` can follow.
        """
        if is_new_problem(problem, rhs):
            self.driver = self.driver.successor(as_problem_like(problem, self.problem), self._last)
        else:
            self.driver.update(rhs)  # type: ignore[arg-type]
        self.problem = self.driver.setup.chain.given_problem
        return self


def is_new_problem(problem: Any, rhs: Any) -> bool:
    """For the arguments of `update`, of which exactly one must be given."""
    if (problem is None) == (rhs is None):
        raise TypeError("update takes either a problem or rhs")
    return rhs is None


def as_problem_like(given: Any, earlier: Problem) -> Problem:
    """An expression that does not tell the shape of x has that of the `earlier` problem."""
    if isinstance(given, Function) and given.variable_shape() is None:
        return Problem.unconstrained(given, earlier.x_shape)
    return as_problem(given)


def own_options(kind: type[Solver]) -> list[str]:
    """The names of a solver's keyword parameters, beyond the options that all take."""
    return list(kind.__init__.__kwdefaults__ or ())
