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
    rows = len(G[2]) - 1
    matrix = sp.csr_array(G, shape=(rows, n := len(sizes) - rows))
    if is_multiplier:
        whole, own = sp.hstack([sp.eye_array(n), matrix.T], "csr"), slice(n)
    else:
        whole, own = sp.hstack([matrix, -sp.eye_array(rows)], "csr"), slice(n, None)
    norms, residual = norms[own], residual[own]
    used, moved = np.flatnonzero(norms), np.flatnonzero(sizes)
    B = sp.diags_array(1 / norms[used]) @ whole[used][:, moved] @ sp.diags_array(sizes[moved])
    damping = [DAMPING * sp.eye_array(count) for count in B.shape]
    augmented = sp.csc_matrix(sp.block_array([[damping[1], B.T], [B, -damping[0]]]))
    right = np.append(np.zeros(len(moved)), residual[used] / norms[used])
    change = np.zeros(len(sizes))
    change[moved] = sizes[moved] * splu(augmented).solve(right)[: len(moved)]
    return change
