"""Solves a quadratic model plus a sparse penalty on a few columns, by ADMM or by sweeps.

Each function takes x and the gradient there, ridge included, and gives the new x and the number of
iterations. It stops once its steps have shrunk by `reduction`.
"""

from typing import Any, cast

import numpy as np
import scipy.sparse as sp

from fastadmm._types import Array, Stored
from fastadmm.control._sparse_penalty import SparsePenalty
from fastadmm.engines._bounds import GramBounds
from fastadmm.engines._strips import Strip
from fastadmm.functions._piece import Piece
from fastadmm.functions._smooth_part import SmoothPart
from fastadmm.operators._stored import Sparse, by_columns, from_stored
from fastadmm_kernels import factors, matrices, proximal, systems
from fastadmm_kernels.anderson import Anderson
from fastadmm_kernels.coordinates import SparseCoordinates
from fastadmm_kernels.runs import Run
from fastadmm_kernels.splitting import Splitting
from fastadmm_kernels.sweeps import GaussSeidel
from fastadmm_kernels.team import Team

GRAM_RELAXATION, GRAM_MEMORY, SWEEP_MEMORY = 1.7, 8, 5
SIGN_REPAIRS, NORM_PRODUCTS = 3, 3


def by_admm(
    gram: Array,
    gradient: Array,
    x: Array,
    penalty: SparsePenalty,
    share: float,
    reduction: float,
    most: int,
    team: Team,
) -> tuple[Array, int]:
    """ρ is `share` of the Gram matrix's diagonal."""
    size, diagonal = len(x), gram.diagonal() + penalty.l2
    rho = share * penalty.spread(penalty.summed(diagonal) / np.diff(penalty.cuts))
    rho = np.maximum(rho, 1e-30 * rho.max() or 1.0)
    shifted = np.array(gram, order="C")
    shifted.reshape(-1)[:: size + 1] += rho + penalty.l2
    cholesky, accelerator, prox = (
        factors.Cholesky(shifted),
        Anderson(np.sqrt(rho), GRAM_MEMORY),
        penalty.kernel(),
    )
    if not cholesky.factor(team):
        return x, 1
    kernel = Splitting(
        systems.Normal(cholesky, matrices.Matrix(0, size), np.zeros(0)),
        prox,
        accelerator,
        GRAM_RELAXATION,
    )
    v = x - 1e-3 * gradient / rho
    y = (v - prox(v, 1e-3 / rho)) * rho / 1e-3  # the subgradient nearest to −gradient
    kernel.rho[:], kernel.inverse_rho[:], kernel.z[:], kernel.v[:] = rho, 1 / rho, x, x + y / rho
    kernel.anchor_image[:], kernel.anchor_target[:], kernel.anchor_gradient[:] = (
        x,
        x - y / rho,
        gradient + y,
    )
    taken = kernel.advance(1)
    goal, noise = reduction * accelerator.residual, 1e-15 * np.sqrt(rho @ x**2)
    while True:
        taken += kernel.advance(most - taken, max(goal, noise))
        # ADMM is no descent method: stopped early on a singular matrix, it can end above its start.
        has_fallen = (kernel.z != x).any() and _rise(gram, gradient, x, kernel.z, penalty) <= 0
        if has_fallen or taken >= most or goal <= noise:
            return kernel.z.copy(), taken
        goal *= 0.3


def _rise(gram: Array, gradient: Array, start: Array, end: Array, penalty: SparsePenalty) -> float:
    """Of the model, less what rounding can explain."""
    move, before = end - start, penalty.value(start)
    loss = (gradient - penalty.l2 * start + 0.5 * (gram @ move)) @ move
    return float(loss + penalty.value(end) - before * (1 + 1e-14))


def on_support(
    gram: Array, gradient: Array, start: Array, x: Array, penalty: SparsePenalty, team: Team
) -> Array:
    """The exact minimiser with the signs of x, less those that flip, if it is lower than x."""

    def slopes(point: Array) -> Array:
        return gradient + gram @ (point - start) + penalty.l2 * (point - start)

    point = x.copy()
    for _ in range(SIGN_REPAIRS):
        support = np.flatnonzero(point)
        signs, block = np.sign(point[support]), np.ascontiguousarray(gram[support][:, support])
        block.reshape(-1)[:: len(support) + 1] += penalty.l2[support]
        cholesky, step = (
            factors.Cholesky(block),
            slopes(point)[support] + penalty.l1[support] * signs,
        )
        if not cholesky.factor(team):
            return x
        cholesky.solve_in_place(step)
        point[support] -= step
        flipped = (point[support] * signs < 0) & (penalty.positive | (penalty.l1[support] > 0))
        point[support[flipped]] = 0
        if not flipped.any():
            break
    return point if _rise(gram, slopes(x), x, point, penalty) <= 0 else x


def by_sweeps(
    block: Stored,
    force: Array,
    x: Array,
    penalty: SparsePenalty,
    free: Array | None,
    reduction: float,
    most: int,
) -> tuple[Array, int]:
    """For ½‖block·(u − x) + force‖². `free` is an unpenalised column that centres the rest."""
    order, team, rows = penalty.order, Team(), block.shape[0]
    block, cuts, prox = (
        block if (np.diff(order) == 1).all() else block[:, order],
        penalty.cuts,
        penalty.kernel(True),
    )
    runs = [_run(block, cuts, prox, penalty.l2[order])]
    if free is not None:
        runs.append(
            _run(sp.csc_array(free[:, None]), np.arange(2), proximal.Elementwise(1), np.zeros(1))
        )
    kernel = GaussSeidel([run for run, _ in runs], 0, rows, team)
    kernel.x[: len(x)], kernel.force[:] = x[order], force
    metric = np.sqrt(np.concatenate([*(bound for _, bound in runs), np.zeros(rows)]))
    if block.size > 4 * len(metric):
        kernel.accelerate(Anderson(metric, SWEEP_MEMORY))
    taken = kernel.advance(1)
    taken += kernel.advance(most - 1, reduction * kernel.residual)
    new = np.empty_like(x)
    new[order] = kernel.x[: len(x)]
    return new, taken


def _run(block: Stored, cuts: np.ndarray, prox: proximal.Prox, ridge: Array) -> tuple[Run, Array]:
    matrix, size, team = by_columns(from_stored(block)), block.shape[1], Team()
    assert matrix is not None
    parts: dict[str, Any] = {"cuts": cuts, "columns": matrices.Matrix(0, size), "prox": prox}
    parts |= {"squares": matrix._kernel(team), "curvature": ridge if ridge.any() else 0.0}
    single = len(cuts) > size and isinstance(matrix, Sparse)
    run = (
        SparseCoordinates(**parts, lines=cast(Sparse, matrix)._lines(team))
        if single
        else Run(**parts)
    )
    strip = Strip("", cuts, matrix, [Piece((size,))], SmoothPart(size))
    bounds = GramBounds(strip, matrix, lambda v: run.gram_products(v, True), NORM_PRODUCTS)
    norms = bounds.energy if len(cuts) > size else bounds.eigenvalues(np.ones(size))
    bound = norms + np.repeat(np.maximum.reduceat(ridge, cuts[:-1]), np.diff(cuts))
    run.set_bounds(0.0, bound)
    return run, bound
