"""What equilibration asks of a matrix, beyond its products."""

import math
from typing import Any

import numpy as np
import scipy.sparse as sp

from fastadmm._samples import sample
from fastadmm._types import Array
from fastadmm.operators import Operator, Tiled
from fastadmm_kernels.runtime import magnitude_range

LARGE_MATRIX = 10**6  # entries, from which a pass over them takes about a millisecond


class Entries:
    def __init__(self, matrix: Tiled) -> None:
        self.matrix = matrix

    def squared_product(self, weights: Array, adjoint: bool) -> Array:
        return self.matrix.squared_product(weights, adjoint)

    def magnitude_range(self) -> tuple[float, float, int]:
        """The smallest and the largest that are at hand, and how many were looked at."""
        least, most, count = math.inf, 0.0, 0
        for tile in self.matrix.flattened().tiles:
            low, high = magnitude_range(values := _telling_entries(tile.operator))
            least, most, count = min(least, low), max(most, high), count + len(values)
        return least, most, count

    def compressed_rows(self) -> tuple[Any, Any, Array] | None:
        if (stored := self.matrix.stored_matrix()) is None or stored.size >= 2**31:
            return None
        if isinstance(stored, np.ndarray):  # SciPy's conversion takes as long as a small solve
            is_entry = stored != 0
            starts = np.append(0, is_entry.sum(1)).cumsum(dtype=np.int32)
            return starts, is_entry.nonzero()[1].astype(np.int32), stored[is_entry].astype(float)
        rows = sp.csr_array(stored)
        starts, places = (each.astype(np.int32, copy=False) for each in (rows.indptr, rows.indices))
        return starts, places, rows.data


def _telling_entries(operator: Operator) -> Array:
    """Sinkhorn's iteration settles a full matrix at once, so a sample tells enough of it."""
    values = operator.entry_values()
    if len(values) == math.prod(operator.shape) > LARGE_MATRIX and (few := sample(values)).all():
        return few
    return values
