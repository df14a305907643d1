"""The base of the solver classes, which offers a driver to users."""

from collections.abc import Callable
from typing import Any, Self

from numpy.typing import ArrayLike

from fastadmm.core import Algorithm, Driver, Plan, Run, Setup, iterate, warned
from fastadmm.functions import Function
from fastadmm.methods._fallback import with_fallback
from fastadmm.options import Options
from fastadmm.problem import Problem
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
        self.driver = Driver(problem, method, chosen)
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
        return warned(self.driver.run(chosen))

    def update(self, *, rhs: ArrayLike) -> Self:
        """Change the right-hand side. The factorisation and the last answer are kept.

        Parameters
        ----------
        rhs
            An array of the old one's shape, or a number for every row.

        Returns
        -------
        self
            So that `solve` can follow.
        """
        self.driver.update(rhs)
        self.problem = self.driver.setup.chain.given_problem
        return self


def own_options(kind: type[Solver]) -> list[str]:
    """The names of a solver's keyword parameters, beyond the options that all take."""
    return list(kind.__init__.__kwdefaults__ or ())
