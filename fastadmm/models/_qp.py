"""Convex quadratic and linear programs."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from fastadmm import _checks as check
from fastadmm import functions as fn
from fastadmm._types import MatrixLike
from fastadmm._vectors import filled
from fastadmm.core import warned
from fastadmm.dispatch import METHODS, solve_quietly
from fastadmm.form.reductions import FoldedBounds
from fastadmm.operators import as_operator
from fastadmm.programs import NotConvexError, QuadraticProgram, contradiction, is_convex
from fastadmm.result import Result


def qp(
    P: MatrixLike,
    q: ArrayLike,
    A: MatrixLike = None,
    lower: ArrayLike | None = None,
    upper: ArrayLike | None = None,
    *,
    method: str = "auto",
    **options: Any,
) -> Result:
    """Minimise ½xᵀPx + qᵀx subject to lower ≤ Ax ≤ upper. At the answer, Px + q + Aᵀy = 0.

    P is the whole of a symmetric positive semidefinite matrix, or `None` for a linear program.
    A bound that is `None`, or of magnitude 1e19 or more, is no bound. A row of A with one entry
    holds exactly.

    Parameters
    ----------
    P
        An n × n array, sparse matrix or linear operator, or `None`.
    q
        The linear cost.
    A
        An m × n array, sparse matrix or linear operator.
    lower
        The lower bounds: a number, an array, or `None` for none.
    upper
        The upper bounds, likewise.
    method
        "auto", or a method that `fastadmm.solve` lists.
    **options
        The options of `fastadmm.solve`.

    Returns
    -------
    Result
        The minimiser is in `x`, and `y` has a multiplier for each row of A.

    Examples
    --------
    >>> import fastadmm as fa
    >>> fa.qp(None, [-1, -1], [[1, 2], [3, 1]], None, [4, 6]).x.round(4)
    array([1.6, 1.2])
    """
    hessian = fn.Zero() if P is None else fn.Quadratic(P)
    slope = check.real_array(q, "q")
    slope = check.vector(slope, hessian.variable_shape() or (slope.size,), "q")
    if A is None and any(bound is not None and np.size(bound) for bound in (lower, upper)):
        raise ValueError("lower and upper bound Ax, but A is None; use the identity to bound x")
    matrix = as_operator(np.zeros((0, len(slope))) if A is None else A, "A")
    if matrix.shape[1] != len(slope):
        raise ValueError(f"A has {matrix.shape[1]} columns, but q has {len(slope)} entries")
    rows = matrix.shape[0]
    low, high = check.bounds(lower, upper)
    low, high = (
        filled(check.spread(b, (rows,), n), rows) for b, n in ((low, "lower"), (high, "upper"))
    )
    if not is_convex(hessian):
        raise NotConvexError
    folding = FoldedBounds(matrix, low, high)
    if check.choice(method, "method", ["auto", *METHODS]) in ("auto", "admm"):
        return warned(QuadraticProgram(hessian, slope, folding, **options).run())
    if folding.is_contradictory:
        return contradiction(folding, 0.0)
    return warned(solve_quietly(folding.applied(hessian + fn.Linear(slope)), method, **options))
