"""What an algorithm is built from: the reduced problem, its scaling, the start and the options."""

from dataclasses import replace
from typing import Any

import numpy as np

from fastadmm._memory import require
from fastadmm._vectors import zeros_view
from fastadmm.core._optimality import OptimalityCriterion
from fastadmm.core._reductions import Chain
from fastadmm.core._report import warn
from fastadmm.core._start import Start, read_start
from fastadmm.form import Lifted, Scaling, refuse_tiny
from fastadmm.form.reductions import Presolved
from fastadmm.linear import KeptSolver
from fastadmm.options import Options
from fastadmm.problem import Problem
from fastadmm_kernels.programs import LIGHT_SIZES
from fastadmm_kernels.runtime import Team

# Copies of x that every algorithm holds, for the early check on memory.
FEWEST_VECTORS = 4


class Setup:
    """`given_start` is in the terms of the original problem, and `start` in those of `lifted`."""

    def __init__(
        self,
        given: Presolved,
        options: Options,
        method: str,
        couples_squares: bool,
        solvers: KeptSolver | None = None,
    ) -> None:
        self.options, self.method, self.team = options, method, Team(options.threads)
        lifted = Lifted(given.problem, self.team, couples_squares and given.problem.row_set is None)
        lifted.kept_solver = solvers
        require(FEWEST_VECTORS * lifted.variables + 2 * lifted.size, "the problem")
        refuse_tiny(lifted)
        self.is_light = _is_light(lifted)
        self.chain, self.is_reduced = Chain(lifted, given.reduction), False
        self.start = self.given_start = read_start(lifted, options, given.reduction)
        self._scaling: Scaling | None = None

    @property
    def problem(self) -> Problem:
        return self.chain.original.problem

    @property
    def lifted(self) -> Lifted:
        return self.chain.lifted

    @property
    def scaling(self) -> Scaling:
        """It is made on demand, since some algorithms do without it."""
        if self._scaling is None:
            self._scaling = Scaling(self.lifted, self.start.x, self.chain.high_costs_matter)
        return self._scaling

    def reduce(self, keeps_variables: bool) -> None:
        """Restate the problem so that its data are of moderate size, and move the start there."""
        self.chain = chain = self.chain.emptied()
        self._scaling, given = None, self.given_start
        if not keeps_variables:
            chain.condition_data()
        self.start = given._replace(x=chain.reduced_point(given.x))
        if chain.lower_costs(lambda: self.scaling):
            self._scaling = None
        self.start, self.is_reduced = (
            self.start._replace(warm=chain.reduced_state(given.warm)),
            True,
        )

    def assume_less(self, restates: bool) -> None:
        """For when the answer did not meet an assumption of the reductions."""
        self.chain, self.is_reduced = self.chain.milder(restates), False

    def forget_start(self) -> None:
        """The next set-up begins at zero, and takes nothing from an earlier answer."""
        x, y, _ = self.given_start
        self.start = self.given_start = Start(np.zeros(len(x)), np.zeros(len(y)), None)
        self.options, self._scaling = replace(self.options, warm_start=None), None

    def take_rhs(self, problem: Problem) -> bool:
        """For a problem that differs only there. False if the reductions must be found again."""
        is_kept = self.chain.take_rhs(problem)
        self.is_reduced &= is_kept
        return is_kept

    def refresh(self) -> None:
        """Take note that the data have changed."""
        if self._scaling is not None:
            self._scaling.measure(self.start.x)

    def move_start(self, **changes: Any) -> None:
        self.start = self.start._replace(**changes)

    def free_zero_start(self) -> None:
        """Hold a start of zeros in no memory, for an algorithm that passes it to no kernel."""
        if not self.given_start.x.any():
            self.move_start(x=zeros_view(len(self.start.x)))
            self.given_start = self.given_start._replace(x=self.start.x)

    def general_criterion(self) -> OptimalityCriterion:
        self.scaling.check_range()
        return OptimalityCriterion(self.scaling, keeps_multipliers=self.options.plain)

    def unmet(self, assumption: str, instead: str, fatal: bool = False) -> None:
        """An error, or in plain mode a warning, unless the iteration cannot even be stated."""
        message = f"method {self.method!r} {assumption}; use method={instead!r}"
        if fatal or not self.options.plain:
            raise ValueError(message)
        warn(message)


def _is_light(lifted: Lifted) -> bool:
    """Whether it is so small that BLAS would use no threads, and needs no limit on them."""
    (order, entries), n = LIGHT_SIZES, lifted.variables
    rows = sum([square.operator.shape[0] for _, each in lifted.placed for square in each.squares])
    return n <= order and n * (lifted.size + rows) <= entries and not lifted.runs_python
