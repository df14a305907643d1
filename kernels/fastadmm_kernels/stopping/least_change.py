"""The least relative change that removes a certificate's residuals, by a pivoted factorisation."""

from typing import Any

import numpy as np
import scipy.sparse as sp
from numpy.typing import NDArray
from scipy.sparse.linalg import splu

Array = NDArray[Any]

# Singular values below this are left alone. The equations have norm 1 and are often dependent.
DAMPING = 1e-10


def least_change(
    G: tuple[Array, Array, Array], is_multiplier: bool, sizes: Array, norms: Array, residual: Array
) -> Array:
    """G is in compressed rows. `sizes` has the entries' magnitudes, and `norms` the equations'.

    The equations are (I, Gᵀ)y = 0 for a multiplier, and (G, −I)(d, w) = 0 for a ray.
    """
    values, columns, starts = G
    size, n = len(sizes), len(sizes) - len(starts) + 1
    rows = np.repeat(np.arange(n, size), np.diff(starts))
    # One list of entries, since each of SciPy's sparse operations costs more than a small factor.
    own = np.arange(n) if is_multiplier else np.arange(n, size)
    equations, unknowns = (columns, rows) if is_multiplier else (rows, columns)
    equations, unknowns = np.append(equations, own), np.append(unknowns, own)
    values = np.append(values, np.full(len(own), 1.0 if is_multiplier else -1.0))
    used, moved = own[norms[own] != 0], np.flatnonzero(sizes)
    kept = (norms[equations] != 0) & (sizes[unknowns] != 0)
    equations, unknowns = equations[kept], unknowns[kept]
    values = values[kept] / norms[equations] * sizes[unknowns]
    below, beside = len(moved) + np.searchsorted(used, equations), np.searchsorted(moved, unknowns)
    damping = np.repeat([DAMPING, -DAMPING], [len(moved), len(used)])
    diagonal = np.arange(order := len(damping))
    places = np.concatenate([below, beside, diagonal]), np.concatenate([beside, below, diagonal])
    augmented = sp.csc_matrix((np.concatenate([values, values, damping]), places), (order, order))
    right = np.append(np.zeros(len(moved)), residual[used] / norms[used])
    change = np.zeros(size)
    change[moved] = sizes[moved] * splu(augmented).solve(right)[: len(moved)]
    return change
