"""Paths and many targets of the elastic net in one compiled call, where a Gram matrix pays."""

from typing import NamedTuple

import numpy as np

from fastadmm._threads import Solving, available_threads
from fastadmm._types import Array
from fastadmm.linear import Grams, most_factor_entries
from fastadmm.operators import Design, from_stored
from fastadmm_kernels.runtime import BLAS_WORK, DENSE_ENTRY_WORK, Team, magnitude_range
from fastadmm_kernels.structures import GramPath

# What working sets spend on one point: Python's part, and products with the design.
POINT_WORK, POINT_PRODUCTS = 2e6, 4
EARLY_PRODUCTS = 1  # on an early point, whose support is small; single rows serve only there
# Products that a point still costs with a whole Gram matrix, whose rows are as long as a wide
# design's. It reads those of its support in each round.
WIDE_READS = 1.5
# The least height of a Gram matrix that is made row by row; a support is seldom smaller.
FEWEST_ROWS = 30
THREADED_WORK = 2e6  # the cost of a Gram matrix, from which a second thread repays its start
# The squared norm of a column or a target, so that products stay in range.
LEAST_SQUARE, MOST_SQUARE = 1e-140, 1e140


class ElasticNetLevels(NamedTuple):
    """Point k has the penalty l1[k]·Σ weights·‖x_j‖ + ½·l2[k]·Σ ridges·‖x_j‖²."""

    l1: Array
    l2: Array
    weights: Array
    ridges: Array
    is_positive: bool = False


class PathFits(NamedTuple):
    """By target and level. `x` also has the axes of the features and of the tasks.

    A point with zero `iterations` is not solved yet. `gap` is absolute.
    """

    x: Array
    iterations: Array
    objective: Array
    gap: Array
    dual_residual: Array


def gram_path(
    design: Array | Design,
    targets: Array,
    levels: ElasticNetLevels,
    starts: Array | None,
    tol: float,
    max_iter: int,
    threads: int | None,
) -> PathFits:
    """`targets` has the axes of the targets, the rows and the tasks. Tasks share their support."""
    (count, rows, tasks), features = targets.shape, len(levels.weights)
    x, figures = (
        np.zeros((count, len(levels.l1), features, tasks)),
        np.zeros((count, len(levels.l1), 4)),
    )
    fits = PathFits(x, *figures.transpose(2, 0, 1))
    if not (x.size and rows):
        return fits
    if starts is not None:
        x[:, 0] = np.maximum(starts, 0) if levels.is_positive else starts
    product = DENSE_ENTRY_WORK * design.size if isinstance(design, np.ndarray) else design.work()
    points, reads = count * len(levels.l1) + 1, WIDE_READS * min(features / rows, 1)
    credit = (POINT_WORK + EARLY_PRODUCTS * product) * tasks**2
    budget = (POINT_WORK + (POINT_PRODUCTS - reads) * product) * tasks**2 * points
    whole = _gram_work(design) + features**2 if 4 * features**2 < most_factor_entries() else np.inf
    is_whole = whole < min(budget, 2 * product * rows + POINT_WORK)
    if not (
        tol and levels.weights.all() and (is_whole or 2 * product * FEWEST_ROWS < credit * points)
    ):
        return fits
    team = Team(1 if product * features < THREADED_WORK else threads or available_threads())
    with Solving(1), np.errstate(all="ignore"):
        gram, kernel, correlations = _products(design, targets, is_whole, team)
        energies = 0.5 * np.einsum("ijk,ijk->i", targets, targets)
        for _, most in map(
            magnitude_range, (energies, (correlations if gram is None else gram).ravel())
        ):
            if not (most < MOST_SQUARE and (most == 0 or most > LEAST_SQUARE)):
                return fits
        path = GramPath(
            gram,
            kernel,
            levels.weights,
            levels.ridges,
            tasks,
            levels.is_positive,
            credit,
            2 * product,
            team,
        )
        path.follow(
            correlations, energies, levels.l1, levels.l2, tol, min(max_iter, 2**62), x, figures
        )
    return fits


def _gram_work(design: Array | Design) -> float:
    rows, features = design.shape
    if isinstance(design, Design) and design.is_sparse:
        return float(design.entries.size * (10 + 2 * design.entries.size / rows))
    return rows * features * (0.5 * BLAS_WORK * features + 1)


def _products(design: Array | Design, targets: Array, is_whole: bool, team: Team) -> tuple:
    """XᵀX or else the kernel of X, and Xᵀy."""
    count, rows, tasks = targets.shape
    columns = targets.transpose(0, 2, 1).reshape(count * tasks, rows)
    if isinstance(design, np.ndarray):
        gram, products = design.T @ design if is_whole else None, columns @ design
        kernel = None if is_whole else from_stored(design).kernel(team)
    else:
        gram, kernel = None, design.kernel(team)
        products = np.array(
            [kernel.multiply(np.ascontiguousarray(y), adjoint=True) for y in columns]
        )
        if is_whole:
            (grams := Grams(design, team)).complete()
            gram = grams.gram
        products[:, design.squared_column_norms == 0] = 0  # a constant column, but for rounding
    return gram, kernel, np.ascontiguousarray(products.reshape(count, tasks, -1).transpose(0, 2, 1))
