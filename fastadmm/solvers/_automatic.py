"""The choice that method="auto" makes."""

from collections.abc import Callable
from dataclasses import replace
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike

from fastadmm._caching import cached_property
from fastadmm._types import Array
from fastadmm._vectors import zeros_view
from fastadmm.control._engine import Engine
from fastadmm.control._gap import GapTest
from fastadmm.control._grid import GridTest
from fastadmm.control._low_rank import LowRankTest
from fastadmm.control._optimality import OptimalityTest
from fastadmm.control._precision import PrecisionTest
from fastadmm.control._separable import SeparableTest
from fastadmm.control._test import Test
from fastadmm.engines._band import KinkedRows, OpeningEngine
from fastadmm.engines._grid import GridEngine
from fastadmm.engines._low_rank import LowRankEngine
from fastadmm.engines._precision import PrecisionEngine
from fastadmm.engines._separable import SeparableEngine
from fastadmm.engines._smoothed import Given, SmoothedEngine
from fastadmm.engines._steps import NARROW, Step
from fastadmm.engines._strips import finest_cuts
from fastadmm.engines._sweeps import SweepEngine
from fastadmm.engines._working import WorkingEngine
from fastadmm.functions import Function
from fastadmm.linear._choice import is_dear
from fastadmm.operators._stored import Dense
from fastadmm.options import Options
from fastadmm.result import Result
from fastadmm.solvers._admm import ADMM

SWEEP_BUDGET, PART_BUDGET = 1500, 1000
NORM_PRODUCTS = 4
# A test that recognises a structure, and the engine that makes the most of it.
STRUCTURES: dict[Any, Callable[[Any, Options], Engine]] = {
    GapTest: WorkingEngine,
    GridTest: GridEngine,
    LowRankTest: LowRankEngine,
    PrecisionTest: PrecisionEngine,
}


class Subproblem(ADMM):
    """For a part of a problem that is already reduced."""

    _reduces = False


class Automatic(ADMM):
    """The lifted form, unless the problem has a structure that another engine makes more of."""

    _needs_convexity = False

    def _make_test(self) -> Test:
        if self._seeks_structure:
            for kind in STRUCTURES:
                if test := kind.of(self._lifted):
                    return test
            if SeparableTest.suits(self._lifted) and self._suits_sweeps:
                return SeparableTest(self._scaling)
        return self._general_test()

    def _build(self) -> Engine:
        self.method = "admm"
        if self._lifted.nonconvex_part():
            self.method, layout = "smoothed", self._layout(joint=True)
            return SmoothedEngine(self._scaling, self._options, layout, self._x0, Given())
        if not (isinstance(self._test, OptimalityTest) or self._start[0].any()):
            self._x0 = zeros_view(len(self._x0))
            self._start = self._x0, *self._start[1:]
        if engine := STRUCTURES.get(type(self._test)):
            return engine(self._test, self._options)
        if self._seeks_structure and (rows := KinkedRows.of(self._lifted)):
            return OpeningEngine(self._scaling, self._options, rows, self._solve_part)
        if not self._suits_sweeps:
            return super()._build()
        sweeps = self._finest_sweeps()
        is_exact = all(step.strip.widest == 1 for step in sweeps.steps)
        self.method, sweeps.budget = "multiblock" if is_exact else "linearized", SWEEP_BUDGET
        return sweeps

    def _finest_sweeps(self) -> SweepEngine:
        if isinstance(self._test, SeparableTest):
            return SeparableEngine(self._test, self._options)
        layout = self._layout()
        layout.refine()
        steps = [Step(strip, self._team, False, NORM_PRODUCTS) for strip in layout.strips]
        return self._gauss_seidel(layout, [step.linearised() for step in steps])

    def update(self, *, rhs: ArrayLike) -> Self:
        super().update(rhs=rhs)
        if self._is_set_up and isinstance(self._test, PrecisionTest):
            self._is_set_up = False  # that test holds only for a zero right-hand side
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
        if (lifted.step.rows and has_dense) or not is_dear(lifted.step):
            return False
        return all(
            np.diff(finest_cuts(parts.own)).max(initial=0) <= NARROW for parts in lifted.parts
        )
