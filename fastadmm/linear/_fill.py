"""A guess at the fill of a sparse factorisation, for the cost of a few products."""

import numpy as np

from fastadmm._types import Array, Mask
from fastadmm._vectors import counts
from fastadmm.linear._step import LinearStep
from fastadmm.operators import Tiled
from fastadmm_kernels.runtime import Team

# The most levels of the search. Each costs a few products, and a graph without separators fills up
# in fewer.
LEVELS = 10
# Times the root of the order: the degree that the ordering also puts last. Where few nodes have
# this many times the mean degree, they count too.
HUB_FACTOR = 10
FEW_HUBS = 300  # their dense corner is cheap to factor


def widest_front(step: LinearStep) -> int:
    """About the order of the factor's dense corner: the widest level of a breadth-first search.

    On a mesh or a chain the first levels stay narrow, and so do the separators. On a graph with no
    small separators they soon hold much of it. Dense tiles and dense lines count by their number.
    """
    n, corner = step.variables, 0
    sparse = []
    for matrix in (step.stacked, step.hessian):
        dense = [tile for tile in matrix.tiles if isinstance(tile.entries, np.ndarray)]
        corner += sum(min(tile.operator.shape) for tile in dense)
        others = [tile for tile in matrix.tiles if not any(tile is other for other in dense)]
        sparse.append(Tiled(matrix.input_shape, matrix.output_shape, others))
    stacked, hessian = (matrix.kernel(Team()) for matrix in sparse)
    row_degrees, column_degrees = _degrees(sparse[0])
    degrees = np.concatenate([column_degrees + _degrees(sparse[1])[1], row_degrees])
    hubs = _hubs(degrees)
    unseen, front = ~hubs, np.zeros(len(degrees), bool)
    front[np.argmax(degrees * unseen)] = True
    spread, widest = np.sqrt(np.arange(2, len(degrees) + 2)), 0  # so that sums do not cancel
    for _ in range(LEVELS):
        unseen &= ~front
        source = front * spread
        columns = stacked.multiply(source[n:], adjoint=True) + hessian.multiply(source[:n])
        front = (np.concatenate([columns, stacked.multiply(source[:n])]) != 0) & unseen
        # Nodes with one or two neighbours are eliminated without fill.
        widest = max(widest, int(np.count_nonzero(front & (degrees > 2))))
        if widest > len(degrees) / 4 or not front.any():
            break
    return int(corner + hubs.sum() + widest)


def _hubs(degrees: Array) -> Mask:
    """The nodes that an ordering puts last, and that would join all the rest in a few levels."""
    outstanding = degrees > HUB_FACTOR * degrees.mean()
    outstanding &= np.count_nonzero(outstanding) <= FEW_HUBS
    return outstanding | (degrees > HUB_FACTOR * len(degrees) ** 0.5)


def _degrees(matrix: Tiled) -> tuple[Array, Array]:
    rows, columns = np.zeros(matrix.shape[0]), np.zeros(matrix.shape[1])
    for tile in matrix.tiles:
        entries = tile.entries
        lines, across = rows[tile.rows], columns[tile.columns]
        if entries.format == "csc":
            lines, across = across, lines
        lines += np.diff(entries.indptr)
        across += counts(entries.indices, len(across))
    return rows, columns
