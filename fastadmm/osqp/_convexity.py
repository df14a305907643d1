"""Which indefinite P OSQP accepts: those for which its own linear system is still definite."""

import numpy as np
import scipy.sparse as sp

from fastadmm._types import Array, Stored
from fastadmm.linear import is_semidefinite
from fastadmm.operators import from_stored
from fastadmm.osqp._constants import INFINITY
from fastadmm.osqp._data import Data

# OSQP's own constants.
LEAST_NORM, MOST_NORM = 1e-4, 1e4  # that its equilibration corrects
EQUALITY_WIDTH, EQUALITY_RHO, FREE_RHO = 1e-4, 1e3, 1e-6


def is_accepted(data: Data, rho: float, sigma: float, rounds: int) -> bool:
    """Whether P + σI + AᵀρA is definite, after `rounds` of Ruiz equilibration."""
    triangle, A, q = data.P.sparse(), data.A.sparse(), data.q
    P = sp.csc_array(triangle + sp.triu(triangle, 1).T)
    widths = np.minimum(data.upper, INFINITY) - np.maximum(data.lower, -INFINITY)
    is_free = np.minimum(data.upper, -data.lower) > LEAST_NORM * INFINITY
    for _ in range(rounds):
        columns = _limited(np.maximum(_peaks(sp.triu(P), 0), _peaks(A, 0))) ** -0.5
        rows, D = _limited(_peaks(A, 1)) ** -0.5, sp.diags_array(columns)
        P, A, q, widths = D @ P @ D, sp.diags_array(rows) @ A @ D, columns * q, rows * widths
        cost = _limited(np.maximum(_peaks(sp.triu(P), 0).mean(), _limited(abs(q).max())))
        P, q = P / cost, q / cost
    weights = np.where(
        is_free, FREE_RHO, np.where(widths < EQUALITY_WIDTH, EQUALITY_RHO * rho, rho)
    )
    added = A.T @ sp.diags_array(weights) @ A + sigma * sp.eye_array(len(q))
    return is_semidefinite(from_stored(P + added), is_coarse=False)


def is_convex(triangle: Stored) -> bool:
    """But for the rounding of a few digits."""
    return is_semidefinite(from_stored(sp.csc_array(triangle + sp.triu(triangle, 1).T)), True)


def _peaks(matrix: Stored, axis: int) -> Array:
    triplets, peaks = sp.coo_array(matrix), np.zeros(matrix.shape[1 - axis])
    np.maximum.at(peaks, triplets.row if axis else triplets.col, abs(triplets.data))
    return peaks


def _limited(norms: Array) -> Array:
    return np.where(norms < LEAST_NORM, 1.0, np.minimum(norms, MOST_NORM))
