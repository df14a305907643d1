"""The choice that method="auto" makes."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import Any, NamedTuple, Self

import numpy as np
from numpy.typing import ArrayLike

from fastadmm._caching import cached_property
from fastadmm._types import Array
from fastadmm._vectors import zeros_view
from fastadmm.core import Algorithm, OptimalityCriterion, StoppingCriterion
from fastadmm.functions import Function
from fastadmm.linear import is_expensive
from fastadmm.methods import ADMM, FixedParameters, SmoothedIteration
from fastadmm.methods.sweeps import NARROW, Step, SweepIteration, finest_cuts
from fastadmm.operators import Dense
from fastadmm.options import Options
from fastadmm.result import Result
from fastadmm.structures.grid import GridCriterion, GridIteration
from fastadmm.structures.low_rank import LowRankCriterion, LowRankIteration
from fastadmm.structures.precision import PrecisionCriterion, PrecisionIteration
from fastadmm.structures.quantile import BandSearch, PiecewiseLinearRows
from fastadmm.structures.regression import RegressionCriterion, WorkingSetIteration
from fastadmm.structures.separable import SeparableCriterion, SeparableIteration

# Iterations after which sweeps give way to ADMM, unless their end is in sight.
SWEEP_BUDGET = 1500
# Iterations for the problem on a band of rows, after which the band is given up.
PART_BUDGET = 1000
# Products spent on bounding each block's norm. Few, because these matrices are large.
NORM_PRODUCTS = 4
# Each criterion recognises its own structure, and the algorithm beside it exploits that.
STRUCTURES: dict[Any, Callable[[Any, Options], Algorithm]] = {
    RegressionCriterion: WorkingSetIteration,
    GridCriterion: GridIteration,
    LowRankCriterion: LowRankIteration,
    PrecisionCriterion: PrecisionIteration,
}


class Subproblem(ADMM):
    """For a part of a problem that is already reduced."""

    _reduces = False


class Plan(NamedTuple):
    """A choice. The algorithm is built later, once the driver has set the criterion up."""

    criterion: StoppingCriterion
    build: Callable[[], Algorithm]


class Automatic(ADMM):
    """Runs the first algorithm in `_build_criterion`'s list that suits the problem."""

    _needs_convexity = False

    def _build_criterion(self) -> StoppingCriterion:
        candidates = (
            self._plan_nonconvex,
            self._plan_structure,
            self._plan_separable,
            self._plan_row_band,
            self._plan_sweeps,
            self._plan_admm,
        )
        self._plan = next(plan for candidate in candidates if (plan := candidate()))
        return self._plan.criterion

    def _build(self) -> Algorithm:
        self.method, build = "admm", self._plan.build
        del self._plan  # it refers to this solver, and the cycle would delay freeing large arrays
        if not (isinstance(self._criterion, OptimalityCriterion) or self._start[0].any()):
            self._x0 = zeros_view(len(self._x0))
            self._start = self._x0, *self._start[1:]
        return build()

    def _plan_nonconvex(self) -> Plan | None:
        def build() -> Algorithm:
            self.method, layout = "smoothed", self._layout(joint=True)
            fixed = FixedParameters()
            return SmoothedIteration(self._scaling, self._options, layout, self._x0, fixed)

        return Plan(self._general_criterion(), build) if self._lifted.nonconvex_part() else None

    def _plan_structure(self) -> Plan | None:
        for kind, algorithm in STRUCTURES.items():
            if self._seeks_structure and (criterion := kind.of(self._lifted)):
                return Plan(criterion, partial(algorithm, criterion, self._options))
        return None

    def _plan_separable(self) -> Plan | None:
        if not (
            self._seeks_structure and SeparableCriterion.suits(self._lifted) and self._suits_sweeps
        ):
            return None
        criterion = SeparableCriterion(self._scaling)
        return Plan(criterion, lambda: self._budgeted(SeparableIteration(criterion, self._options)))

    def _plan_row_band(self) -> Plan | None:
        if not (self._seeks_structure and (rows := PiecewiseLinearRows.of(self._lifted))):
            return None
        build = partial(BandSearch, self._scaling, self._options, rows, self._solve_part)
        return Plan(self._general_criterion(), build)

    def _plan_sweeps(self) -> Plan | None:
        def build() -> Algorithm:
            layout = self._layout()
            layout.refine()
            steps = [Step(group, self._team, False, NORM_PRODUCTS) for group in layout.groups]
            return self._budgeted(self._gauss_seidel(layout, [step.linearised() for step in steps]))

        return Plan(self._general_criterion(), build) if self._suits_sweeps else None

    def _plan_admm(self) -> Plan:
        return Plan(self._general_criterion(), super()._build)

    def _budgeted(self, sweeps: SweepIteration) -> SweepIteration:
        is_exact = all(step.group.widest == 1 for step in sweeps.steps)
        self.method, sweeps.budget = "multiblock" if is_exact else "linearized", SWEEP_BUDGET
        return sweeps

    def update(self, *, rhs: ArrayLike) -> Self:
        super().update(rhs=rhs)
        if self._is_set_up and isinstance(self._criterion, PrecisionCriterion):
            self._is_set_up = False  # that criterion holds only for a zero right-hand side
        return self

    def _solve_part(self, function: Function, start: Array, tol: float) -> Result:
        options = self._options
        solver = Subproblem(
            function, x0=start, tol=tol, threads=options.threads, max_iter=PART_BUDGET
        )
        return solver._solve(replace(solver._options, time_limit=options.time_limit))

    @property
    def _is_free(self) -> bool:
        """Whether the options leave the choice open."""
        own = (self._relaxation, self._acceleration, self._linear, self._splitting)
        return own == (None, None, "auto", "auto") and not self._options.plain

    @property
    def _seeks_structure(self) -> bool:
        return self._is_free and not self._options.average

    @cached_property
    def _suits_sweeps(self) -> bool:
        lifted = self._lifted
        if not self._is_free or lifted.runs_python:
            return False
        if lifted.size > lifted.constraint.stop or lifted.shared or lifted.step.hessian._tiles:
            return False
        # With dense squares under a constraint, conjugate gradients are the faster.
        has_dense = any(isinstance(tile.operator, Dense) for tile in lifted.step.squares._tiles)
        if (lifted.step.rows and has_dense) or not is_expensive(lifted.step):
            return False
        return all(
            np.diff(finest_cuts(parts.own)).max(initial=0) <= NARROW for parts in lifted.parts
        )
