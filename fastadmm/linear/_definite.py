"""Tests of a symmetric matrix: is it symmetric, and is it positive semidefinite?"""

import numpy as np
import scipy.sparse as sp

from fastadmm.linear._analysis import analyse
from fastadmm.linear._fill import widest_front
from fastadmm.linear._spectrum import ritz_values
from fastadmm.linear._step import LinearStep
from fastadmm.operators import Operator, Tile, Tiled
from fastadmm_kernels import linalg
from fastadmm_kernels.linalg import Cholesky
from fastadmm_kernels.runtime import Team

# Multiply-adds, about a second. A costlier factorisation gives way to Lanczos's test.
MOST_WORK = 2e9
# Nodes. A dense corner of a quarter of this order would cost more than that.
WIDE_FRONT = 10_000
# Enough to find a negative eigenvalue that stands clear of the rest.
LANCZOS_STEPS = 60
# Relative to the largest eigenvalue: what rounding in Lanczos's method can take from the least.
FINE = 1e-10


def is_symmetric(matrix: Operator) -> bool:
    return linalg.is_symmetric(matrix.kernel(Team()))


def is_semidefinite(matrix: Operator, is_coarse: bool = True) -> bool:
    """But for rounding to a few digits or, unless it `is_coarse`, only that of float64."""
    entries = matrix.stored_matrix()
    if entries is None:
        return _ritz_values_are_nonnegative(matrix, is_coarse)
    shifted = np.array(entries.diagonal())
    sums = abs(entries) @ np.ones(len(shifted))
    if verdict := linalg.shifted_for_rounding(shifted, sums, is_coarse):
        return verdict > 0
    if isinstance(entries, np.ndarray):
        dense = np.array(entries, order="C")
        np.fill_diagonal(dense, shifted)
        return Cholesky(dense).factor(Team())
    if _has_wide_front(matrix):  # ordering it would be slow too
        return _ritz_values_are_nonnegative(matrix, is_coarse)
    below = sp.tril(entries, -1, "coo")
    analysis = analyse(len(shifted), below.row, below.col, below.data, Team())
    if analysis.work > MOST_WORK:
        return _ritz_values_are_nonnegative(matrix, is_coarse)
    return analysis.factor.factor(shifted) == 0


def _has_wide_front(matrix: Operator) -> bool:
    """Whether the dense corner of its factor seems to be far beyond `MOST_WORK`."""
    n = matrix.shape[0]
    if n < WIDE_FRONT:
        return False
    hessian, none = Tiled((n,), (n,), [Tile(0, 0, matrix)]), Tiled((n,), (0,), [])
    return widest_front(LinearStep(hessian, none, none, np.zeros(0))) > WIDE_FRONT


def _ritz_values_are_nonnegative(matrix: Operator, is_coarse: bool) -> bool:
    """This finds clear negative curvature, and can miss a slight one."""
    values = ritz_values(matrix.kernel(Team()).multiply, matrix.shape[0], LANCZOS_STEPS)
    return bool(values[0] >= -(linalg.COARSE if is_coarse else FINE) * abs(values).max())
