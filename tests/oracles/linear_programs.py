"""Linear programs with ties, and what HiGHS and a rank say about an answer."""

import numpy as np
import scipy.sparse as sp
from scipy.optimize import LinearConstraint, milp


def assignment(costs):
    """q, A, lower and upper."""
    side = len(costs)
    ones, eye = np.ones((1, side)), sp.eye_array(side)
    A = sp.vstack([sp.kron(eye, ones), sp.kron(ones, eye), sp.eye_array(side * side)], "csr")
    A.eliminate_zeros()
    counts = [2 * side, side * side]
    return costs.ravel() * 1.0, A, np.repeat([1.0, 0], counts), np.repeat([1, np.inf], counts)


def by_highs(q, A, lower, upper):
    A = sp.csc_array(A)
    A.indices, A.indptr = A.indices.astype("i4"), A.indptr.astype("i4")  # as older SciPy needs
    rows = [LinearConstraint(A, lower, upper)] * bool(A.shape[0])
    return milp(q, constraints=rows, bounds=(-np.inf, np.inf))


def is_vertex(A, lower, upper, x):
    """Whether the rows that hold x have the rank of all rows with a bound."""
    A = sp.csr_array(A).toarray()
    slack = np.minimum(abs(A @ x - lower), abs(A @ x - upper))
    is_active = slack <= 1e-10 * (1 + abs(A) @ abs(x))
    return _rank(A[is_active]) == _rank(A[np.isfinite(slack)])


def _rank(rows):
    norms = np.linalg.norm(rows, axis=1, keepdims=True)
    return np.linalg.matrix_rank(rows / np.where(norms, norms, 1)) if len(rows) else 0


def is_irreducibly_infeasible(A, lower, upper, rows):
    A, q = sp.csr_array(A), np.zeros(A.shape[1])
    parts = [rows, *(np.delete(rows, k) for k in range(len(rows)))]
    statuses = [by_highs(q, A[each], lower[each], upper[each]).status for each in parts]
    return statuses == [2] + [0] * len(rows)
