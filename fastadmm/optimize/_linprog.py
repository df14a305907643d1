"""SciPy's `linprog`: its arguments, its result and its statuses."""

import warnings
from collections.abc import Callable, Mapping
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy.optimize import OptimizeResult, OptimizeWarning

from fastadmm._types import MatrixLike
from fastadmm.models import QP
from fastadmm.optimize._arrays import LinearProgram, vector
from fastadmm.optimize._options import our_options
from fastadmm.result import Progress, Result, Status

METHODS = ("highs", "highs-ds", "highs-ipm")
OLD_METHODS = ("interior-point", "revised simplex", "simplex")
OUTCOMES = {
    Status.SOLVED: (0, "Optimization terminated successfully."),
    Status.ITERATION_LIMIT: (1, "Iteration limit reached."),
    Status.TIME_LIMIT: (1, "Time limit reached."),
    Status.INFEASIBLE: (2, "The problem is infeasible."),
    Status.UNBOUNDED: (3, "The problem is unbounded."),
    Status.DIVERGED: (4, "Numerical difficulties were encountered."),
}
GROUPS = ("ineqlin", "eqlin", "lower", "upper")


def linprog(
    c: ArrayLike,
    A_ub: MatrixLike = None,
    b_ub: ArrayLike | None = None,
    A_eq: MatrixLike = None,
    b_eq: ArrayLike | None = None,
    bounds: Any = (0, None),
    method: str = "highs",
    callback: Callable[[OptimizeResult], Any] | None = None,
    options: Mapping[str, Any] | None = None,
    x0: ArrayLike | None = None,
    integrality: ArrayLike | None = None,
) -> OptimizeResult:
    """Minimise cᵀx subject to A_ub·x ≤ b_ub, A_eq·x = b_eq and the bounds. The answer is a vertex.

    Parameters
    ----------
    c, A_ub, b_ub, A_eq, b_eq
        The costs and the rows. A matrix may be dense or sparse.
    bounds
        One (lower, upper) pair for all variables, or one for each. `None` is no bound.
    method
        Any of SciPy's names. They all run the same solver.
    callback
        Gets the point at each check. As in SciPy, only the three deprecated names take one.
    options
        `maxiter`, `time_limit`, `disp`, `presolve` and the tolerances, of which the least counts.
        There are also `threads` and `vertex`.
    x0
        It is checked, but not used.
    integrality
        It must be zero, since integer variables are not supported.

    Returns
    -------
    OptimizeResult
        With `x`, `fun`, `slack`, `con`, `status`, `success`, `message` and `nit`. Each of
        `ineqlin`, `eqlin`, `lower` and `upper` has a `residual` and `marginals`. Without an answer,
        the arrays are `None`.

    Examples
    --------
    >>> from fastadmm.optimize import linprog
    >>> found = linprog([-1, -1], A_ub=[[1, 2], [3, 1]], b_ub=[4, 6])
    >>> found.x.round(4), found.ineqlin.marginals.round(4)
    (array([1.6, 1.2]), array([-0.4, -0.2]))
    """
    if (method := str(method).lower()) not in METHODS + OLD_METHODS:
        raise ValueError(f"Unknown solver {method!r}; the methods are {', '.join(METHODS)}")
    if callback is not None and method in METHODS:
        raise NotImplementedError(f"as in SciPy, method={method!r} takes no callback")
    if len(integers := np.flatnonzero(0 if integrality is None else integrality)):
        if method == "highs":
            raise ValueError(f"integer variables are not supported; see integrality[{integers[0]}]")
        warnings.warn(f"as in SciPy, method={method!r} ignores integrality", OptimizeWarning, 2)
    problem = LinearProgram.of(c, A_ub, b_ub, A_eq, b_eq, bounds)
    if x0 is not None:
        if len(vector(x0, "x0")) != len(problem.c):
            raise ValueError("x0 must have as many entries as c")
        if method != "revised simplex":
            warnings.warn("x0 is used only when method is 'revised simplex'.", OptimizeWarning, 2)
    own = our_options(options, method in OLD_METHODS)
    if status := problem.evident_status():
        return _reply(status, 0)
    if callback is not None:
        own["callback"] = partial(_call_back, callback, problem)
    program = QP(*problem.stacked(), **own)
    result = program._solved({})  # noqa: SLF001 (SciPy's interface gives no warning)
    has_iterated = not {*result.stages} <= {"presolve", "crossover"}
    reply = _reply(result.status, result.iterations * has_iterated)
    if result.success:
        reply.update(_answer(problem, result))
        reply["nit" if method == "highs-ds" else "crossover_nit"] += program._pivots()  # noqa: SLF001
    return reply


def _reply(status: Status, iterations: int) -> OptimizeResult:
    number, message = OUTCOMES[status]
    reply = OptimizeResult(dict.fromkeys(("x", "fun", "slack", "con")))
    reply.update({name: OptimizeResult(residual=None, marginals=None) for name in GROUPS})
    reply.update(
        status=number, success=not number, message=message, nit=iterations, crossover_nit=0
    )
    return reply


def _answer(problem: LinearProgram, result: Result) -> dict[str, Any]:
    """A marginal is the objective's derivative by a bound, which is minus our multiplier."""
    assert result.y is not None
    fields, x = problem.residuals(result.x), result.x
    inequalities, equalities, own = np.split(0.0 - result.y, [len(problem.b_ub), -len(x)])
    residuals = fields["slack"], fields["con"], x - problem.lower, problem.upper - x
    marginals = inequalities, equalities, np.maximum(own, 0.0), np.minimum(own, 0.0)
    for name, residual, marginal in zip(GROUPS, residuals, marginals, strict=True):
        fields[name] = OptimizeResult(residual=residual, marginals=marginal)
    return fields | {"mip_node_count": 0, "mip_dual_bound": 0.0, "mip_gap": 0.0}


def _call_back(callback: Callable[..., Any], problem: LinearProgram, progress: Progress) -> None:
    """What the callback returns is dropped, since SciPy's cannot stop a run."""
    course = {"nit": progress.iterations, "phase": 1, "status": 0, "message": ""}
    callback(OptimizeResult(problem.residuals(progress.x), success=False, complete=False, **course))
