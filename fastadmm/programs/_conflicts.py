"""Finds an irreducible infeasible subset of the rows lower ≤ Ax ≤ upper.

The certificates of infeasibility form a cone, and the rows of any of its edges are such a subset
(Gleeson and Ryan). So one linear program finds it: a vertex of the certificates of size one.
"""

from time import perf_counter
from typing import Any

import numpy as np
import scipy.sparse as sp

from fastadmm._types import Array
from fastadmm.conflict import Conflict, NoConflict
from fastadmm.programs._request import read_request
from fastadmm.programs._running import program_for, solve
from fastadmm.result import Result, Status

FEASIBILITY_TOL = 1e-9  # so that rows which barely conflict are not taken for feasible
NOISE = (0.0, 1e-14, 1e-12, 1e-10)  # a multiplier's share of the whole; it may be rounding
EXACT = 1e-9  # the residual of each of a certificate's equations, over its own terms


def conflicting_rows(
    A: Any, lower: Array, upper: Array, certificate: Array | None, threads: int | None
) -> Conflict:
    """The search starts from the `certificate`, if one is known."""
    if len(crossed := np.flatnonzero(lower > upper)[:1]):
        return Conflict(crossed, (), np.ones(1))
    A = sp.csr_array(A)
    if not A.shape[1]:
        A = sp.csr_array((A.shape[0], 1))
    if certificate is None:
        result = _solved(np.zeros(A.shape[1]), A, lower, upper, threads, tol=FEASIBILITY_TOL)
        if result.success:
            raise NoConflict
        certificate = (
            result.certificate if result.status == Status.INFEASIBLE else np.ones(len(lower))
        )
    assert certificate is not None
    for rows in np.flatnonzero(certificate), np.arange(len(lower)):
        if (y := _edge(A[rows], lower[rows], upper[rows], threads)) is not None:
            return Conflict(rows[y != 0], (), y[y != 0] / abs(y).max())
    raise ArithmeticError("the constraints are too near to feasible for a conflict to be found")


def _edge(A: Any, lower: Array, upper: Array, threads: int | None) -> Array | None:
    """The certificate that shows the largest violation for its size, or `None` if there is none."""
    norms = abs(A).max(axis=1).toarray().ravel()
    norms[norms == 0] = 1
    sides = np.flatnonzero(np.isfinite(np.append(upper, lower)))
    rows, signs = sides % len(lower), np.where(sides < len(lower), 1.0, -1.0)
    weights, costs = signs / norms[rows], np.append(upper, lower)[sides]
    if not len(sides):
        return None
    normals = (sp.diags_array(weights) @ A[rows]).T.tocsr()
    normals = normals[np.diff(normals.indptr) > 0]
    stacked = sp.vstack([normals, np.ones((1, len(sides))), sp.eye_array(len(sides))], "csr")
    least = np.zeros(stacked.shape[0])
    least[normals.shape[0]] = 1
    most = np.where(np.arange(len(least)) > normals.shape[0], np.inf, least)
    result = _solved(weights * costs, stacked, least, most, threads, vertex=True, tol=EXACT)
    for noise in NOISE[::-1] if result.success else ():
        shares = np.where(result.x > noise, result.x, 0.0)
        is_exact = (abs(normals @ shares) <= EXACT * (abs(normals) @ shares)).all()
        if is_exact and (weights * costs) @ shares < 0:
            return np.bincount(rows, weights * shares, len(lower)).astype(float)
    return None


def _solved(
    q: Array, A: Any, lower: Array, upper: Array, threads: int | None, **options: Any
) -> Result:
    program = program_for((None, q, A, lower, upper), threads)
    return solve(program, read_request("auto", options), perf_counter())
