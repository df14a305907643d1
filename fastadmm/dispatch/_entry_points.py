"""The entry points that take a method by name, or choose one."""

from typing import Any

import numpy as np

from fastadmm import _checks as check
from fastadmm._types import Array
from fastadmm.core import Driver, warned
from fastadmm.dispatch._automatic import automatic
from fastadmm.dispatch._route import Route
from fastadmm.functions import Function, SquaredL2, iterative_prox
from fastadmm.methods import (
    ADMM,
    ADMMSettings,
    AugmentedLagrangian,
    HalpernADMM,
    InexactADMM,
    JacobiADMM,
    LinearizedADMM,
    MultiBlockADMM,
    PerturbedADMM,
    ProximalADMM,
    SharingADMM,
    SmoothedADMM,
)
from fastadmm.problem import Problem, checked_function
from fastadmm.result import Result, Status

SOLVERS: list[Any] = [
    ADMM,
    AugmentedLagrangian,
    MultiBlockADMM,
    ProximalADMM,
    LinearizedADMM,
    JacobiADMM,
    PerturbedADMM,
    SharingADMM,
    InexactADMM,
    SmoothedADMM,
    HalpernADMM,
]
METHODS = {solver.method: solver for solver in SOLVERS}
PROX_TOL = 1e-11  # near rounding, so that a solved prox can stand in for a closed form


def solve(problem: Problem, method: str = "auto", **options: Any) -> Result:
    """Solve a `Problem`. Every solver and model takes these options.

    Parameters
    ----------
    problem
        The blocks and the constraint that couples them.
    method
        "auto", which the result replaces by its choice; or "admm", "alm", "multiblock", "proximal",
        "linearized", "jacobi", "perturbed", "sharing", "inexact", "smoothed" or "halpern".

    Returns
    -------
    Result
        `result[k]` is block k, and `y` is the multiplier of the constraint.

    Other Parameters
    ----------------
    tol : float
        The relative accuracy, by default 1e-6. Zero takes exactly `max_iter` iterations.
    max_iter : int
        100,000 by default.
    time_limit : float
        In seconds. At either limit the best point comes back, with a `ConvergenceWarning`.
    rho : float
        The starting penalty. Working sets choose their own, and ignore it.
    x0, y0 : array_like
        The starting point; zero by default.
    warm_start : Result
        Starts from the whole state of an earlier run.
    threads : int
        By default, the processors that this process may use.
    verbose, history : bool
        Print the measures at each check; keep them in the result.
    callback : callable
        Gets a `Progress` at each check, and stops the run by returning `True`.
    presolve : bool
        For a linear or quadratic program under "auto", as in `qp`.
    vertex : bool
        For a linear program under "auto": return a vertex of the optimal face.
    plain : bool
        Runs the published iteration, with no scaling, adaptation, acceleration or finish.
    average : bool or "weighted"
        Returns the running average of the iterates.

    Examples
    --------
    >>> import fastadmm as fa
    >>> from fastadmm import functions as fn
    >>> blocks = [fa.Block(fn.L1(), [[1, 2]], name="x"), fa.Block(fn.Box(0, 1))]
    >>> fa.solve(fa.Problem(blocks, [3]))["x"].round(4)
    array([0., 1.])
    """
    return warned(solve_quietly(problem, method, **options))


def solve_quietly(problem: Any, method: str = "auto", **options: Any) -> Result:
    """For callers that give their own warning."""
    if type(method) is str and method == "auto":
        return Route(problem, options, is_kept=False).run()
    return driver_for(problem, method, **options).run()


def driver_for(problem: Any, method: str = "auto", **options: Any) -> Driver:
    if check.choice(method, "method", ["auto", *METHODS]) in METHODS:
        return METHODS[method](problem, **options).driver
    settings, common = ADMMSettings.separated(options)
    return Driver(problem, automatic(settings), common)


def minimize(
    expression: Function, method: str = "auto", *, shape: Any = None, **options: Any
) -> Result:
    """Minimise a sum of terms in one variable.

    Parameters
    ----------
    expression
        A function from `fastadmm.functions`, or a sum of them.
    method
        "auto", or a method that `solve` lists.
    shape
        The shape of x, where neither the terms nor `x0` give it.
    **options
        The options of `solve`.

    Returns
    -------
    Result
        The minimiser is in `x`.

    Examples
    --------
    >>> import fastadmm as fa
    >>> from fastadmm import functions as fn
    >>> fa.minimize(fn.SquaredL2().shift([3, 0.5]) + fn.L1()).x.round(4)
    array([2., 0.])
    """
    return solve(problem_of(expression, shape, options), method, **options)


def problem_of(expression: Function, shape: Any, options: dict[str, Any]) -> Any:
    """With its shape, if that is given or the warm start tells it."""
    expression = checked_function(expression, "expression")
    warm = options.get("warm_start")
    if shape is None and isinstance(warm, Result) and expression.variable_shape() is None:
        shape = warm.x.shape
    problem: Any = expression
    if shape is not None:
        known = expression.variable_shape([check.shape(shape)], "x, by the given shape,")
        problem = Problem.unconstrained(expression, known or ())
    return problem


@iterative_prox.register
def _solved_prox(function: Function, v: Array, step: float) -> Array:
    for term in function.terms():
        if not (term.atom.is_smooth or term.atom.is_convex()):
            raise ValueError(f"with {term.atom!r}, this sum has no prox in closed form")
    result = minimize(
        function + SquaredL2(1 / step).shift(v), shape=v.shape, tol=PROX_TOL, threads=1
    )
    if result.status == Status.INFEASIBLE:
        raise ValueError("the function has no prox, because its sets have no point in common")
    return np.asarray(result.x)
