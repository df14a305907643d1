"""The choice that method="auto" makes."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from fastadmm._types import Array
from fastadmm.core import Driver, Method, Plan, Setup, StoppingCriterion
from fastadmm.dispatch._residual import ResidualFit, ResidualForm
from fastadmm.dispatch._takeover import ADMMThenHalpern
from fastadmm.form import Lifted
from fastadmm.functions import Function
from fastadmm.linear import is_expensive
from fastadmm.methods import ADMMSettings, FixedParameters, build_smoothed, with_fallback
from fastadmm.methods.halpern import Budget, HalpernIteration, is_worth_trying
from fastadmm.methods.newton import newton_finisher
from fastadmm.methods.sweeps import (
    NARROW,
    Step,
    SweepIteration,
    finest_offsets,
    gauss_seidel,
    layout_of,
)
from fastadmm.operators import Dense
from fastadmm.options import Options
from fastadmm.result import Result
from fastadmm.structures.chain import ChainCriterion, ChainStep
from fastadmm.structures.grid import GridCriterion, GridIteration
from fastadmm.structures.low_rank import LowRankCriterion, LowRankIteration
from fastadmm.structures.precision import PrecisionCriterion, PrecisionIteration
from fastadmm.structures.quantile import BandSearch, PiecewiseLinearRows
from fastadmm.structures.regression import RegressionCriterion, WorkingSetIteration
from fastadmm.structures.separable import SeparableCriterion, SeparableIteration

# Iterations after which sweeps give way to ADMM, unless their end is in sight.
SWEEP_BUDGET = 1500
SWEEP_PATIENCE = 150  # iterations in which their error must halve
# Iterations for the problem on a band of rows, after which the band is given up.
BAND_BUDGET = 1000
# Products spent on bounding each block's norm. Few, because these matrices are large.
NORM_PRODUCTS = 4
GRAPH_ROW_WORK = 5  # the cost of a row in a product, if it has at most three entries


def automatic(settings: ADMMSettings) -> Method:
    plan = partial(_first_that_suits, settings)
    return with_fallback("admm", plan, needs_convexity=False, **settings.flags)


def unreduced_admm() -> Method:
    """On the lifted form of the problem as it is given."""
    return with_fallback(
        "admm", partial(_admm, ADMMSettings()), reduces=False, needs_convexity=False
    )


def _first_that_suits(settings: ADMMSettings, setup: Setup) -> Plan:
    """Options that only ADMM can honour rule the other convex algorithms out."""
    is_free = settings == ADMMSettings() and not setup.options.plain
    seeks_structure = is_free and not setup.options.average
    candidates: list[tuple[bool, Callable[[Setup], Plan | None]]] = [
        (True, _nonconvex),
        (seeks_structure, partial(_structure, RegressionCriterion, WorkingSetIteration)),
        (bool(setup.lifted.nonconvex_slots), partial(_admm, settings)),
        (seeks_structure, partial(_structure, ChainCriterion, ChainStep)),
        (seeks_structure, partial(_structure, GridCriterion, GridIteration)),
        (seeks_structure, partial(_structure, LowRankCriterion, LowRankIteration)),
        (seeks_structure, partial(_structure, PrecisionCriterion, PrecisionIteration)),
        (seeks_structure, _residual_block),
        (seeks_structure, _row_band),
        (seeks_structure, _halpern),
        (is_free, _sweeps),
        (True, partial(_admm, settings)),
    ]
    return next(plan for is_open, choose in candidates if is_open and (plan := choose(setup)))


def _nonconvex(setup: Setup) -> Plan | None:
    if not setup.lifted.nonconvex_part(with_proxes=False):
        return None
    return Plan(setup.general_criterion(), build_smoothed(setup, FixedParameters()), "smoothed")


def _structure(criterion_type: Any, algorithm_type: Any, setup: Setup) -> Plan | None:
    """Each of these criteria recognises its own structure."""
    if (criterion := criterion_type.of(setup.lifted)) is None:
        return None
    setup.free_zero_start()
    return Plan(criterion, algorithm_type(criterion, setup.options), "admm")


def _residual_block(setup: Setup) -> Plan | None:
    if not setup.options.tol or (form := ResidualForm.of(setup.lifted)) is None:
        return None
    fit = ResidualFit(setup.lifted, form, setup.options, _solve_fit)
    return Plan(setup.general_criterion(), fit, "admm")


def _solve_fit(function: Function, options: Options) -> Result:
    return Driver(function, automatic(ADMMSettings()), options).run()


def _row_band(setup: Setup) -> Plan | None:
    if (rows := PiecewiseLinearRows.of(setup.lifted)) is None:
        return None
    criterion, solve = setup.general_criterion(), partial(_solve_band, setup.options)
    return Plan(criterion, BandSearch(setup.scaling, setup.options, rows, solve), "admm")


def _solve_band(options: Options, function: Function, start: Array, tol: float) -> Result:
    own = Options(x0=start, tol=tol, threads=options.threads, max_iter=BAND_BUDGET)
    return Driver(function, unreduced_admm(), own).run(replace(own, time_limit=options.time_limit))


def _halpern(setup: Setup) -> Plan | None:
    lifted = setup.lifted
    if not is_worth_trying(lifted, setup.options.tol):
        return None
    # Sweeps are faster where the objective is more than linear, as in basis pursuit.
    is_linear = not lifted.quadratic.is_curved and all(term.is_box for _, term in lifted.slots)
    if not is_linear and _suits_sweeps(lifted):
        return None
    criterion, scaling, options = setup.general_criterion(), setup.scaling, setup.options
    # Curvature often lets conjugate gradients end in a few steps, but not on a graph's Laplacian.
    if lifted.quadratic.is_curved and lifted.matrix.work() > GRAPH_ROW_WORK * lifted.step.rows:
        admm = ADMMThenHalpern(scaling, options, newton_finisher(lifted), setup.start.warm)
        return Plan(criterion, admm, "admm")
    budget = Budget.against_newton(lifted)
    return Plan(criterion, HalpernIteration(scaling, options, budget), "admm")


def _sweeps(setup: Setup) -> Plan | None:
    if not _suits_sweeps(setup.lifted):
        return None
    criterion: StoppingCriterion
    sweeps: SweepIteration
    if not setup.options.average and SeparableCriterion.suits(setup.lifted):
        criterion = separable = SeparableCriterion(setup.scaling)
        setup.free_zero_start()
        sweeps = SeparableIteration(separable, setup.options)
    else:
        criterion, layout = setup.general_criterion(), layout_of(setup)
        layout.refine()
        steps = [Step(group, setup.team, False, NORM_PRODUCTS) for group in layout.groups]
        sweeps = gauss_seidel(setup, layout, [step.linearised() for step in steps])
    sweeps.budget, sweeps.patience = SWEEP_BUDGET, SWEEP_PATIENCE
    is_exact = all(step.group.widest == 1 for step in sweeps.steps)
    return Plan(criterion, sweeps, "multiblock" if is_exact else "linearized")


def _suits_sweeps(lifted: Lifted) -> bool:
    if lifted.size > lifted.constraint.stop or lifted.runs_python:
        return False
    if lifted.shared or lifted.step.hessian.tiles:
        return False
    # With dense squares under a constraint, conjugate gradients are the faster.
    has_dense = any(isinstance(tile.operator, Dense) for tile in lifted.step.squares.tiles)
    if (lifted.step.rows and has_dense) or not is_expensive(lifted.step):
        return False
    return all(
        np.diff(finest_offsets(canonical.own)).max(initial=0) <= NARROW
        for canonical in lifted.canonical
    )


def _admm(settings: ADMMSettings, setup: Setup) -> Plan:
    return Plan(setup.general_criterion(), settings.build(setup), "admm")
