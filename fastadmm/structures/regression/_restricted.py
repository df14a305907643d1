"""Solves least squares plus a sparse penalty on a few columns, by sweeping them."""

from typing import Any, cast

import numpy as np
import scipy.sparse as sp

from fastadmm._types import Array, Stored
from fastadmm.functions import ProxTerm, SmoothPart
from fastadmm.methods.sweeps import BlockGroup, GramBounds
from fastadmm.operators import Sparse, StoredMatrix, by_columns, from_stored
from fastadmm.structures.regression._penalty import SparsePenalty
from fastadmm_kernels.admm.anderson import Anderson
from fastadmm_kernels.linalg import matrices
from fastadmm_kernels.prox import proximal
from fastadmm_kernels.runtime.team import Team
from fastadmm_kernels.sweeps.coordinates import SparseCoordinates
from fastadmm_kernels.sweeps.runs import Run
from fastadmm_kernels.sweeps.sweeps import GaussSeidel

# Past iterates that Anderson acceleration mixes. Each costs two stored vectors.
MEMORY = 5
# For bounding each group's norm. They are few because every working set needs them.
NORM_PRODUCTS = 3


def by_sweeps(
    block: Stored,
    force: Array,
    x: Array,
    penalty: SparsePenalty,
    free: Array | None,
    reduction: float,
    most: int,
) -> tuple[Array, int]:
    """For ½‖block·(u − x) + force‖², until the steps have shrunk by `reduction`.

    The columns and x are in the penalty's `order`. `free` is an unpenalised column, for centring.
    """
    team, rows = Team(), block.shape[0]
    runs = [_run(block, penalty.cuts, penalty.kernel(True), penalty.l2[penalty.order])]
    if free is not None:
        runs.append(
            _run(sp.csc_array(free[:, None]), np.arange(2), proximal.Elementwise(1), np.zeros(1))
        )
    kernel = GaussSeidel([run for run, _ in runs], 0, rows, team)
    kernel.x[: len(x)], kernel.force[:] = x, force
    metric = np.sqrt(np.concatenate([*(bound for _, bound in runs), np.zeros(rows)]))
    if block.size > 4 * len(metric):
        kernel.accelerate(Anderson(metric, MEMORY))
    taken = kernel.advance(1)
    taken += kernel.advance(most - 1, reduction * kernel.residual)
    return kernel.x[: len(x)], taken


def _run(block: Stored, cuts: np.ndarray, prox: proximal.Prox, ridge: Array) -> tuple[Run, Array]:
    matrix, size, team = by_columns(from_stored(block)), block.shape[1], Team()
    assert isinstance(matrix, StoredMatrix)
    parts: dict[str, Any] = {"cuts": cuts, "columns": matrices.Matrix(0, size), "prox": prox}
    parts |= {"squares": matrix._kernel(team), "curvature": ridge if ridge.any() else 0.0}
    single = len(cuts) > size and isinstance(matrix, Sparse)
    run = (
        SparseCoordinates(**parts, lines=cast(Sparse, matrix)._lines(team))
        if single
        else Run(**parts)
    )
    if len(cuts) > size:
        bound = matrix._squared_column_norms() + ridge
    else:
        group = BlockGroup("", cuts, matrix, [ProxTerm((size,))], SmoothPart(size))
        bounds = GramBounds(group, matrix, lambda v: run.gram_products(v, True), NORM_PRODUCTS)
        ridge = np.repeat(np.maximum.reduceat(ridge, cuts[:-1]), np.diff(cuts))
        bound = bounds.eigenvalues(np.ones(size)) + ridge
    run.set_bounds(0.0, bound)
    return run, bound
