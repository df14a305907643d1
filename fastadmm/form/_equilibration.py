"""Units for the rows and columns of the lifted form, in which its matrix has entries near 1."""

import math
from itertools import pairwise

import numpy as np
import scipy.sparse as sp

from fastadmm._samples import quantile, sample
from fastadmm._types import Array
from fastadmm.form._lifted import Lifted
from fastadmm.operators import Operator
from fastadmm_kernels.linalg.logscaling import column_logarithms
from fastadmm_kernels.runtime.inspection import magnitude_range

ROUNDS = 4  # of Sinkhorn's iteration; each costs two products, and more gain little
SETTLED_RANGE = 6.0  # of the changes in one round, within which the iteration stops
WIDE_RANGE = 1e4  # of the entries; Sinkhorn's iteration removes about a decade in a round
CHANCE_RANGE = 100.0  # times their number: Gaussian entries exceed that range once in 40 matrices
LARGE_MATRIX = 10**6  # entries, from which a pass over them takes about a millisecond
FAR_COLUMN = 1e3  # a factor on a column that is left to Sinkhorn's iteration if it is smaller
ODD_COST = 1e3  # times the typical one, beyond which a cost sets the units of an empty column


def equilibrate(lifted: Lifted, curvature: Array) -> Array:
    """Sinkhorn's iteration on the squared entries of G, with the quadratic as further rows.

    It gives the metric: the square of the factor that brings each entry of z to the new units.
    """
    n = lifted.variables
    columns = np.ones(n)
    if lifted.size == n:
        return _with_empty_columns(lifted, lifted.tied_mean(curvature))
    used = ~lifted.free[n:]
    if len(lifted.canonical) > 1:  # each block may have units of its own
        squared_norms = lifted.matrix.squared_product(used.astype(float), adjoint=True)
        for first, last in pairwise(lifted.problem.starts):
            columns[first:last] = typical(squared_norms[first:last])
    if _has_hidden_units(lifted, curvature):
        columns = _by_logarithms(lifted, curvature, columns)
    rows = _row_metric(lifted, columns)
    curved = min(int(np.count_nonzero(curvature)), n)
    for _ in range(ROUNDS):
        squared_norms = lifted.matrix.squared_product(rows * used, adjoint=True)
        if curved:
            squared_norms += curvature * (curved / np.sum(curvature / columns))
        squared_norms = lifted.tied_mean(squared_norms, slice(n))
        earlier, columns = columns, _with_empty_columns(lifted, squared_norms)
        columns /= typical(columns)
        rows = _row_metric(lifted, columns)
        if not n or (change := columns / earlier).max() < SETTLED_RANGE * change.min():
            break
    return np.concatenate([columns, rows])


def _row_metric(lifted: Lifted, columns: Array) -> Array:
    squared_norms = lifted.matrix.squared_product(1 / columns)
    return 1 / _filled_in(lifted.tied_mean(squared_norms, slice(lifted.variables, None)))


def _has_hidden_units(lifted: Lifted, curvature: Array) -> bool:
    """Whether the entries span more decades than chance gives to so many of one scale."""
    values = [_telling_entries(tile.operator) for tile in lifted.matrix.flattened().tiles]
    lows, highs = zip(*map(magnitude_range, [*values, np.zeros(0)]), strict=True)
    widest = max(WIDE_RANGE, CHANCE_RANGE * sum(map(len, values)))
    least, most = magnitude_range(curvature) if curvature.flags.c_contiguous else (0.0, 0.0)
    return max(highs) > widest * min(lows) or most > WIDE_RANGE**2 * least


def _telling_entries(operator: Operator) -> Array:
    """Sinkhorn's iteration settles a full matrix at once, so a sample tells enough of it."""
    values = operator.entry_values()
    if len(values) == math.prod(operator.shape) > LARGE_MATRIX and (few := sample(values)).all():
        return few
    return values


def _by_logarithms(lifted: Lifted, curvature: Array, columns: Array) -> Array:
    """No rescaling of rows or columns misleads a fit to log|G|, as it does Sinkhorn's iteration.

    Tiny entries do mislead it, so it only moves the columns that it finds far from the rest.
    """
    if (stored := lifted.matrix.stored_matrix()) is None:
        return columns
    matrix, curved = sp.csr_array(stored), np.flatnonzero(curvature)
    if not matrix.data.all():
        (matrix := matrix.copy()).eliminate_zeros()
    starts = np.append(matrix.indptr, matrix.nnz + len(curved)).astype(np.intp)
    entries = np.append(matrix.data, np.sqrt(curvature[curved]))
    start = 0.5 * np.log(columns)
    change = start.copy()
    is_used = column_logarithms(starts, np.append(matrix.indices, curved), entries, change)
    change -= start
    change -= quantile(change[is_used])
    change[~is_used | (abs(change) < np.log(FAR_COLUMN))] = 0
    return lifted.tied_mean(columns * np.exp(2 * change), slice(lifted.variables))


def _with_empty_columns(lifted: Lifted, squared_norms: Array) -> Array:
    """An empty column takes the units of its block, unless its cost is far from those."""
    if squared_norms.all():
        return squared_norms
    blocks = np.split(squared_norms, lifted.problem.starts[1:-1])
    filled = _filled_in(np.concatenate([_filled_in(b) if b.any() else b for b in blocks]))
    costs = lifted.quadratic.slope**2 / filled
    if not costs[squared_norms == 0].any():
        return filled
    costs /= np.median(costs[(costs > 0) & ((squared_norms > 0) | ~costs[squared_norms > 0].any())])
    is_odd = (squared_norms == 0) & (costs > 0) & ~((costs > ODD_COST**-2) & (costs < ODD_COST**2))
    return lifted.tied_mean(np.where(is_odd, filled * costs, filled), slice(len(squared_norms)))


def typical(values: Array) -> float:
    """The geometric mean of the positive values."""
    positive = values[values > 0]
    return float(np.exp(np.log(positive).mean())) if len(positive) else 1.0


def _filled_in(values: Array) -> Array:
    return values if values.all() else np.where(values > 0, values, typical(values))
