"""Solves a CVXPY problem with its own terms, and fills in its values as CVXPY does."""

from dataclasses import dataclass, field, replace
from functools import cache
from time import perf_counter
from types import SimpleNamespace
from typing import Any
from weakref import WeakKeyDictionary

import cvxpy as cp
import numpy as np
from cvxpy import settings as keys
from cvxpy.reductions.solution import Solution

from fastadmm import _checks as check
from fastadmm.cvxpy._affine import AffineReader
from fastadmm.cvxpy._jacobians import NeedsConeForm
from fastadmm.cvxpy._reading import Reading
from fastadmm.cvxpy._solver import FastADMM
from fastadmm.cvxpy._statement import Statement
from fastadmm.dispatch import Route
from fastadmm.options import Options
from fastadmm.result import NO_ANSWER, Result, Status
from fastadmm.scs import NEARLY

OPTIONS = ("tol", "max_iter", "time_limit", "threads", "verbose")
# CVXPY's own arguments. The first kind only tunes its cone form, and the second needs that form.
COMPILING = ("ignore_dpp", "enforce_dpp", "canon_backend", "bibtex")
TRANSFORMING = ("gp", "qcp", "requires_grad")
BISECTING = ("low", "high", "eps", "max_iters", "max_iters_interval_search")
CONE_TIGHTENING = 0.1  # on `tol`, since the cone form's test is absolute for small terms
VALUE_SLACK = 15  # times `tol`, between the value of a cone form and that of its atom
STATUSES = {
    Status.SOLVED: keys.OPTIMAL,
    Status.INFEASIBLE: keys.INFEASIBLE,
    Status.UNBOUNDED: keys.UNBOUNDED,
    Status.DIVERGED: keys.SOLVER_ERROR,
}


@dataclass
class Kept:
    """What one solve of a problem leaves for the next."""

    affine: AffineReader = field(default_factory=AffineReader)
    statement: Statement | None = None
    route: Route | None = None


KEPT: WeakKeyDictionary[Any, Kept] = WeakKeyDictionary()


def solve(problem: Any, *, warm_start: bool = True, **options: Any) -> float:
    """Solve a CVXPY problem by its own terms, and not by their cone form.

    It is also ``problem.solve(method="fastadmm")``. The variables, the duals, the status and the
    solver's statistics are set as CVXPY sets them, and `solver_stats.extra_stats` is the `Result`.

    Parameters
    ----------
    problem
        Any continuous problem that follows CVXPY's rules of disciplined convex programming.
    warm_start
        Whether to start from the variables' values, and to reuse the work of the last solve.
    **options
        `tol`, `max_iter`, `time_limit`, `threads` and `verbose`, as in `fastadmm.solve`. The last
        also shows the terms that were found. CVXPY's own `gp`, `qcp`, `enforce_dpp` and
        `ignore_dpp` are taken too.

    Returns
    -------
    float
        The optimal value.

    Examples
    --------
    >>> import cvxpy as cp
    >>> import fastadmm.cvxpy
    >>> x = cp.Variable(2)
    >>> problem = cp.Problem(cp.Minimize(cp.sum_squares(x - [3, 0.5]) / 2 + cp.norm1(x)))
    >>> round(fastadmm.cvxpy.solve(problem), 4), x.value.round(4)
    (2.625, array([2., 0.]))
    """
    if not isinstance(problem, cp.Problem):
        raise TypeError(f"problem must be a CVXPY Problem, not {type(problem).__name__}")
    if (solver := options.pop("solver", None)) not in (None, FastADMM(), FastADMM().name()):
        raise ValueError(f"method='fastadmm' cannot be given together with solver={solver!r}")
    theirs = (*COMPILING, *TRANSFORMING, *(BISECTING if options.get("qcp") else ()))
    own = {name: options.pop(name) for name in theirs if name in options}
    for name in options.keys() - OPTIONS:
        raise TypeError(f"{name!r} is not an option; those are warm_start, {', '.join(OPTIONS)}")
    chosen, warm_start = Options().changed(options), check.flag(warm_start, "warm_start")
    is_refused = not problem.is_dcp() or (
        own.get("enforce_dpp") and (own.get("ignore_dpp") or not problem.is_dpp())
    )
    if is_refused or any(own.get(name) for name in TRANSFORMING):  # CVXPY says what is wrong
        return _by_cone_form(problem, warm_start, chosen, own)
    began = perf_counter()
    kept = (KEPT.pop(problem, None) if warm_start else None) or Kept()
    try:
        kept.affine.forget_parameters()
        reading = Reading(problem, kept.affine)
        statement = Statement(reading)
    except NeedsConeForm as reason:
        if chosen.verbose:
            print(f"fastadmm: the problem goes by its cone form, since {reason}")
        return _by_cone_form(problem, warm_start, chosen, own)
    if chosen.verbose:
        _show(reading, statement)
    # With cones or rows, CVXPY's cone form is another problem, which may not stall where this does.
    has_rows = bool(statement.sets or statement.rows)
    result = _run(problem, statement, kept, warm_start, chosen, has_rows)
    if result.status == Status.STOPPED:
        if chosen.verbose:
            print("fastadmm: the run has stalled, and goes on by the cone form")
        left = max(chosen.time_limit - result.solve_time, 0.0)
        rest = replace(chosen, max_iter=chosen.max_iter - result.iterations, time_limit=left)
        return _by_cone_form(problem, False, rest, own)
    try:  # CVXPY evaluates the objective itself, which can fail on the edge of an atom's domain
        _unpack(problem, reading, statement, result, chosen.tol, perf_counter() - began)
        is_refused = result.success and not (
            np.isfinite(problem.value)
            and reading.epigraph_error(problem.solution.primal_vars) <= VALUE_SLACK * chosen.tol
        )
    except np.linalg.LinAlgError:
        is_refused = True
    if is_refused:
        return _by_cone_form(problem, False, chosen, own)
    KEPT[problem] = kept
    return float(problem.value)


def _by_cone_form(problem: Any, warm_start: bool, options: Options, own: dict[str, Any]) -> Any:
    limits = own | {"tol": CONE_TIGHTENING * options.tol}
    limits |= {"max_iter": options.max_iter, "threads": options.threads}
    limits |= {"time_limit": options.time_limit or 1e-9} if options.time_limit < np.inf else {}
    if own.get("qcp"):  # CVXPY's bisection passes no option on
        limits = own
    value = problem.solve(FastADMM(), warm_start=warm_start, verbose=options.verbose, **limits)
    return value if value is None else float(value)


def _show(reading: Reading, statement: Statement) -> None:
    for block, stated in zip(statement.blocks, statement.problem.blocks, strict=True):
        names = [variable.name() for variable in block.variables]
        shown = ", ".join(names[:5]) + ", …" * (len(names) > 5)
        print(f"fastadmm: {shown!r}: {stated.function!r}")
    if reading.converted:
        print(f"fastadmm: {reading.converted} of the terms and constraints took their cone form")


def _run(
    problem: Any, statement: Statement, kept: Kept, warm_start: bool, options: Options, stops: bool
) -> Result:
    values = {v.id: v.value for v in problem.variables() if warm_start and v.value is not None}
    old, route = kept.statement, kept.route
    limits = {name: getattr(options, name) for name in OPTIONS}
    threads = limits.pop("threads")
    if not (
        old and route and route.request.threads == threads and _continues(kept, statement, values)
    ):
        start = {"x0": statement.point(values)} if values else {}
        route = Route(statement.problem, start | {"threads": threads} | limits, is_kept=True)
    elif route.lowered is None and statement.differs_only_in_rhs(old):
        if old.problem.row_set is not None:
            route.update_rhs(statement.problem.rhs)
        statement.take_sets_of(old)
    else:
        route.update(statement.problem)
    kept.statement, kept.route = statement, route
    return route.run(limits, stops)


def _continues(kept: Kept, statement: Statement, values: dict[int, Any]) -> bool:
    """Whether the variables still hold the last answer, and stand where they did."""
    last, old = kept.route and kept.route.last, kept.statement
    if not (last and old) or last.status in NO_ANSWER:
        return False
    if old.problem.starts != statement.problem.starts:
        return False
    answers = statement.values(last.x.reshape(-1))
    return all(np.array_equal(value, answers[key]) for key, value in values.items())


def _unpack(
    problem: Any, reading: Reading, statement: Statement, result: Result, tol: float, seconds: float
) -> None:
    error = max(result.primal_residual, result.dual_residual, result.gap)
    is_near = error <= NEARLY * tol
    status = STATUSES.get(result.status, keys.OPTIMAL_INACCURATE if is_near else keys.USER_LIMIT)
    facts = {
        keys.SETUP_TIME: max(seconds - result.solve_time, 0.0),
        keys.SOLVE_TIME: result.solve_time,
        keys.NUM_ITERS: result.iterations,
        keys.EXTRA_STATS: result,
    }
    x, sign = result.x.reshape(-1), 1 if isinstance(problem.objective, cp.Minimize) else -1
    solution = Solution(status, sign * result.objective, statement.values(x), {}, facts)
    chain = SimpleNamespace(invert=lambda given, _: given, solver=FastADMM())
    problem.unpack_results(solution, chain, None)
    solution.opt_val = problem.value
    problem._compilation_time = facts[keys.SETUP_TIME]  # noqa: SLF001 (it has no setter)
    if result.status in NO_ANSWER and not _keeps_certificates():
        return
    if not problem.constraints or (found := statement.multipliers(result)) is None:
        return
    for constraint in problem.constraints:
        part, duals = reading.found[constraint.id]
        for variable, value in zip(constraint.dual_variables, duals(found[id(part)]), strict=True):
            variable.save_value(value.reshape(variable.shape))


@cache
def _keeps_certificates() -> bool:
    """Whether CVXPY has duals for a problem with no answer. Its older versions have `None`."""
    row = cp.Variable() >= 0
    proof = Solution(keys.INFEASIBLE, np.inf, {}, {row.id: 1.0}, {})
    cp.Problem(cp.Minimize(0), [row]).unpack(proof)
    return row.dual_value is not None
