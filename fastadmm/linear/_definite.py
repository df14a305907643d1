"""Tests of a symmetric matrix: is it symmetric, and is it positive semidefinite?"""

import numpy as np
import scipy.sparse as sp

from fastadmm._samples import quantile
from fastadmm._types import Array
from fastadmm._vectors import largest, random_signs
from fastadmm.linear._analysis import Analysis
from fastadmm.linear._spectrum import ritz_values
from fastadmm.operators import Operator
from fastadmm_kernels.linalg.factors import Cholesky
from fastadmm_kernels.runtime.team import Team

SLACK = 5e-6  # of a row's sum: what rounding its entries to six digits can take away
# Rounding to a fixed number of decimals errs by a share of the whole matrix. Four digits of the
# largest row are allowed for, unless that is much of a row's own size, as in mixed units.
COARSE, COARSE_ROW_SHARE = 1e-4, 1e-2
FINE = 1e-14  # of the whole matrix: what float64 arithmetic leaves in any entry
OUTSIZE = 1e3  # times the median row: a larger one is in other units, and does not set the size
# Multiply-adds, about a second. A costlier factorisation gives way to Lanczos's test.
MOST_WORK = 2e9
# Enough to find a negative eigenvalue that stands clear of the rest.
LANCZOS_STEPS = 60
ASYMMETRY = 1e-6  # of a product, which allows for entries rounded to single precision


def is_symmetric(matrix: Operator) -> bool:
    kernel, probe = matrix.kernel(Team()), random_signs(matrix.shape[0])
    probe *= np.linspace(1, 2, len(probe))
    forward, backward = kernel.multiply(probe), kernel.multiply(probe, adjoint=True)
    return largest(forward - backward) <= ASYMMETRY * largest(forward)


def is_semidefinite(matrix: Operator) -> bool:
    entries = matrix.stored_matrix()
    if entries is None:
        return _ritz_values_are_nonnegative(matrix)
    diagonal = entries.diagonal()
    sums = abs(entries) @ np.ones(len(diagonal))
    if (2 * diagonal >= sums).all():
        return True
    shifted = diagonal + _rounding(diagonal, sums) + np.finfo(float).tiny ** 0.5
    if (shifted <= 0).any():
        return False
    if isinstance(entries, np.ndarray):
        dense = np.array(entries, order="C")
        np.fill_diagonal(dense, shifted)
        return Cholesky(dense).factor(Team())
    below = sp.tril(entries, -1, "coo")
    analysis = Analysis(len(shifted), below.row, below.col, below.data, Team())
    if analysis.work > MOST_WORK:
        return _ritz_values_are_nonnegative(matrix)
    return analysis.factor.factor(shifted) == 0


def _rounding(diagonal: Array, sums: Array) -> Array:
    """How much of each diagonal entry rounding may have taken, given the rows' absolute sums."""
    size = min(sums.max(), OUTSIZE * -quantile(-sums[sums > 0]))
    others = sums - abs(diagonal)  # rounding to decimals never makes a diagonal negative
    coarse = np.minimum(COARSE * size, COARSE_ROW_SHARE * others)
    return SLACK * sums + np.maximum(coarse, np.minimum(SLACK * size, others)) + FINE * size


def _ritz_values_are_nonnegative(matrix: Operator) -> bool:
    """This finds clear negative curvature, and can miss a slight one."""
    values = ritz_values(matrix.kernel(Team()).multiply, matrix.shape[0], LANCZOS_STEPS)
    return bool(values[0] >= -COARSE * abs(values).max())
