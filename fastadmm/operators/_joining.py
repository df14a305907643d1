"""Joins thousands of small stored matrices, or their parameters, into one."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import scipy.sparse as sp

from fastadmm._types import Array, Indices
from fastadmm.operators._base import Operator
from fastadmm.operators._diagonal import Diagonal, Identity, Scaling
from fastadmm.operators._stored import Dense, Sparse, from_stored
from fastadmm.operators._tiled import DENSE_SHARE
from fastadmm.operators._triplets import Triplets
from fastadmm_kernels import linalg

JOINABLE = frozenset({Dense, Sparse, Scaling, Diagonal, Identity})


def side_by_side(parts: Sequence[Any]) -> Operator:
    """They are `JOINABLE`, and have the same number of rows."""
    return _joined(parts, is_diagonal=False)


def block_diagonal(parts: Sequence[Any]) -> Operator:
    """They are `JOINABLE`."""
    return _joined(parts, is_diagonal=True)


def _joined(parts: Sequence[Any], is_diagonal: bool) -> Operator:
    found = linalg.TripletCollector(is_diagonal)
    for part in parts:
        if (kind := type(part)) is Dense:
            found.add_dense(part.stored_matrix())
        elif kind is Sparse:
            found.add_compressed(part.stored_matrix(), part.by_rows)
        else:
            found.add_diagonal(part.as_diagonal(), part.shape[0])
    entries, shape = Triplets(*found.triplets()), (found.height, found.width)
    if not is_diagonal and len(entries.rows) >= DENSE_SHARE * shape[0] * shape[1]:
        return from_stored(entries.dense(shape))
    return from_stored(entries.compressed(shape, sp.csc_array))


def repeated(values: Sequence[Any], sizes: Indices) -> Array:
    """Each is one number or has its size. It gives one number if all entries are that one."""
    flat = linalg.repeated(values, np.ascontiguousarray(sizes, np.intp))
    return flat[:1].reshape(()).copy() if len(flat) and (flat == flat[0]).all() else flat
