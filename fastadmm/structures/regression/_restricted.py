"""Solves least squares plus a sparse penalty on a few columns, by sweeping them."""

from typing import Any, cast

import numpy as np
import scipy.sparse as sp

from fastadmm._types import Array, Stored
from fastadmm.core import Tuning
from fastadmm.functions import ProxTerm, SmoothPart
from fastadmm.methods.sweeps import BlockGroup, GramBounds
from fastadmm.operators import Sparse, StoredMatrix, by_columns, from_stored
from fastadmm.structures.regression._penalty import SparsePenalty
from fastadmm_kernels.admm.anderson import Anderson
from fastadmm_kernels.linalg import matrices
from fastadmm_kernels.prox import proximal
from fastadmm_kernels.runtime.team import Team
from fastadmm_kernels.sweeps.coordinates import SparseCoordinates
from fastadmm_kernels.sweeps.sweeps import GaussSeidel
from fastadmm_kernels.sweeps.updates import BlockUpdate

TUNING = Tuning(memory=5)
# For bounding each group's norm. They are few because every working set needs them.
NORM_PRODUCTS = 3


def by_sweeps(
    block: Stored,
    residual: Array,
    x: Array,
    penalty: SparsePenalty,
    free: Array | None,
    reduction: float,
    most: int,
) -> tuple[Array, int]:
    """For ½‖block·(u − x) + residual‖², until the steps have shrunk by `reduction`.

    The columns and x are in the penalty's `order`. `free` is an unpenalised column, for centring.
    """
    team, rows = Team(), block.shape[0]
    updates = [_update(block, penalty.offsets, penalty.kernel(True), penalty.l2[penalty.order])]
    if free is not None:
        updates.append(
            _update(sp.csc_array(free[:, None]), np.arange(2), proximal.Elementwise(1), np.zeros(1))
        )
    kernel = GaussSeidel([update for update, _ in updates], 0, rows, team)
    kernel.x[: len(x)], kernel.augmented_y[:] = x, residual
    metric = np.sqrt(np.concatenate([*(bound for _, bound in updates), np.zeros(rows)]))
    if block.size > 4 * len(metric):
        kernel.accelerate(Anderson(metric, TUNING.memory))
    taken = kernel.advance(1)
    taken += kernel.advance(most - 1, reduction * kernel.residual)
    return kernel.x[: len(x)], taken


def _update(
    block: Stored, offsets: np.ndarray, prox: proximal.Prox, ridge: Array
) -> tuple[BlockUpdate, Array]:
    matrix, size, team = by_columns(from_stored(block)), block.shape[1], Team()
    assert isinstance(matrix, StoredMatrix)
    parts: dict[str, Any] = {"offsets": offsets, "columns": matrices.Matrix(0, size), "prox": prox}
    parts |= {"squares": matrix.kernel(team), "curvature": ridge if ridge.any() else 0.0}
    single = len(offsets) > size and isinstance(matrix, Sparse)
    update = (
        SparseCoordinates(**parts, lines=cast(Sparse, matrix).row_kernel(team))
        if single
        else BlockUpdate(**parts)
    )
    if len(offsets) > size:
        bound = matrix.column_norms_squared() + ridge
    else:
        group = BlockGroup("", offsets, matrix, [ProxTerm((size,))], SmoothPart(size))
        bounds = GramBounds(group, matrix, lambda v: update.gram_products(v, True), NORM_PRODUCTS)
        ridge = np.repeat(np.maximum.reduceat(ridge, offsets[:-1]), np.diff(offsets))
        bound = bounds.eigenvalues(np.ones(size)) + ridge
    update.set_bounds(0.0, bound)
    return update, bound
