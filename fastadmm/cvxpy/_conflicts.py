"""Finds a conflict among the constraints of a CVXPY problem."""

from typing import Any

import cvxpy as cp
import numpy as np
from cvxpy import settings as keys

from fastadmm.conflict import NoConflict, irreducible
from fastadmm.cvxpy._backends import Reply, form_of
from fastadmm.cvxpy._solver import FastADMM
from fastadmm.programs import conflicting_rows


def conflict(problem: Any) -> list[Any]:
    """Find a few constraints that make a CVXPY problem infeasible.

    The variables' attributes and the domain of the objective always hold, and are not listed.
    The problem, its values and its duals stay as they are.

    Parameters
    ----------
    problem
        A continuous convex problem. If it is feasible, a `ValueError` is raised.

    Returns
    -------
    list
        Some of its own constraints. No point meets them, but one does if any is left out.

    Examples
    --------
    >>> import cvxpy as cp
    >>> import fastadmm.cvxpy
    >>> x = cp.Variable(2, name="x")
    >>> rows = [cp.norm(x) <= 1, x[1] <= 5, x[0] >= 2]
    >>> found = fastadmm.cvxpy.conflict(cp.Problem(cp.Minimize(x[1]), rows))
    >>> [rows.index(each) for each in found]
    [0, 2]
    """
    if not isinstance(problem, cp.Problem):
        raise TypeError(f"problem must be a CVXPY Problem, not {type(problem).__name__}")
    domain, constraints = problem.objective.args[0].domain, problem.constraints

    def is_infeasible(kept: list[Any]) -> bool:
        return bool(domain + kept) and _suspects(domain + kept) is not None

    if (suspects := _suspects(domain + constraints) if domain + constraints else None) is None:
        raise NoConflict
    marked = [each for each in constraints if each.id in suspects]
    return irreducible(marked if is_infeasible(marked) else constraints, is_infeasible)


def _suspects(constraints: list[Any]) -> set[int] | None:
    """The numbers of those in a proof of infeasibility, or `None` if there is no proof."""
    solver, problem = FastADMM(), cp.Problem(cp.Minimize(0), constraints)
    if not problem.variables():
        return {each.id for each in constraints if not each.value()} or None
    data, chain, inverse_data = problem.get_problem_data(solver, ignore_dpp=True)
    reply: Reply = solver.solve_via_data(data, False, False, {})
    if reply.status != keys.INFEASIBLE:
        return None
    form = form_of(data, data[solver.DIMS])
    if form.cone["z"] + form.cone["l"] == len(form.b):
        lower = np.where(np.arange(len(form.b)) < form.cone["z"], form.b, -np.inf)
        rows = conflicting_rows(form.A, lower, form.b, reply.y, None).rows
        reply = reply._replace(y=np.isin(np.arange(len(form.b)), rows).astype(float))
    duals = chain.invert(reply, inverse_data).dual_vars or {}
    return {number for number, value in duals.items() if np.any(value)}
