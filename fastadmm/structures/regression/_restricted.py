"""Solves least squares plus a sparse penalty on a few columns, by sweeping them."""

from typing import Any

import numpy as np
import scipy.sparse as sp

from fastadmm._types import Array, Indices, Stored
from fastadmm.core import Tuning
from fastadmm.functions import ProxTerm, SmoothPart
from fastadmm.methods.sweeps import BlockGroup, GramBounds
from fastadmm.operators import Dense, Sparse, StoredMatrix, by_columns, from_stored
from fastadmm.structures.regression._penalty import SparsePenalty
from fastadmm_kernels import linalg
from fastadmm_kernels import prox as proximal
from fastadmm_kernels.admm import Anderson
from fastadmm_kernels.runtime import Team
from fastadmm_kernels.sweeps import (
    BlockUpdate,
    DensePanels,
    GaussSeidel,
    SparseCoordinates,
    panel_threads,
)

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
    team: Team,
    in_panels: bool = True,
) -> tuple[Array, int]:
    """For ½‖block·(u − x) + residual‖², until the steps have shrunk by `reduction`.

    The columns and x are in the penalty's `order`. `free` is an unpenalised column, for centring.
    Without `in_panels`, one thread sweeps a dense block, and the team serves only the rest.
    """
    rows, ridge = block.shape[0], penalty.l2[penalty.order]
    panel_team = team if in_panels else Team()
    updates = [_update(block, penalty.offsets, penalty.kernel(True), ridge, panel_team)]
    if free is not None:
        column, prox = sp.csc_array(free[:, None]), proximal.Elementwise(1)
        updates.append(_update(column, np.arange(2), prox, np.zeros(1), panel_team))
    kernel = GaussSeidel([update for update, _ in updates], 0, rows, team)
    kernel.x[: len(x)], kernel.augmented_y[:] = x, residual
    metric = np.sqrt(np.concatenate([*(bound for _, bound in updates), np.zeros(rows)]))
    if block.size > 4 * len(metric):
        kernel.accelerate(Anderson(metric, TUNING.memory, team))
    taken = kernel.advance(1)
    taken += kernel.advance(most - 1, reduction * kernel.residual)
    return kernel.x[: len(x)], taken


def _update(
    block: Stored, offsets: Indices, prox: proximal.Prox, ridge: Array, team: Team
) -> tuple[BlockUpdate, Array]:
    matrix, (rows, size) = by_columns(from_stored(block)), block.shape
    assert isinstance(matrix, StoredMatrix)
    parts: dict[str, Any] = {"offsets": offsets, "columns": linalg.Matrix(0, size), "prox": prox}
    parts |= {"squares": matrix.kernel(Team()), "curvature": ridge if ridge.any() else 0.0}
    update: BlockUpdate
    squared_norms = matrix.column_norms_squared
    if isinstance(matrix, Sparse) and len(offsets) > size:
        update = SparseCoordinates(**parts, lines=matrix.row_kernel(Team()))
    elif isinstance(matrix, Dense) and panel_threads(rows, np.diff(offsets).max(), team) > 1:
        update = DensePanels(**parts, lines=matrix.stored_matrix().T, team=team)
        squared_norms = update.squared_norms
    else:
        update = BlockUpdate(**parts)
    if len(offsets) > size:
        bound = squared_norms() + ridge
    else:
        group = BlockGroup("", offsets, matrix, [ProxTerm((size,))], SmoothPart(size))
        bounds = GramBounds(group, matrix, lambda v: update.gram_products(v, True), NORM_PRODUCTS)
        ridge = np.repeat(np.maximum.reduceat(ridge, offsets[:-1]), np.diff(offsets))
        bound = bounds.eigenvalues(np.ones(size)) + ridge
    update.set_bounds(0.0, bound)
    return update, bound
