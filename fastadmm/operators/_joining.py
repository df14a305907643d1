"""Joins thousands of small stored matrices, or their parameters, into one."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from fastadmm._types import Array, Indices
from fastadmm.operators._base import Operator
from fastadmm.operators._diagonal import Diagonal, Identity, Scaling
from fastadmm.operators._stored import Dense, Sparse, from_stored
from fastadmm.operators._tiled import DENSE_SHARE
from fastadmm.operators._triplets import as_scipy
from fastadmm_kernels import linalg
from fastadmm_kernels.runtime import Team

JOINABLE = frozenset({Dense, Sparse, Scaling, Diagonal, Identity})


def side_by_side(parts: Sequence[Any]) -> Operator:
    """They are `JOINABLE`, and have the same number of rows."""
    return _joined(parts, is_diagonal=False)


def block_diagonal(parts: Sequence[Any]) -> Operator:
    """They are `JOINABLE`."""
    return _joined(parts, is_diagonal=True)


def _joined(parts: Sequence[Any], is_diagonal: bool) -> Operator:
    mosaic, top, left = linalg.Mosaic(), 0, 0
    for part in parts:
        height, width = part.shape
        if (entries := part.given_entries) is not None:
            mosaic.add(top, left, entries)
        elif isinstance(part, Scaling):
            mosaic.add_diagonal(top, left, width, part.as_diagonal())
        else:
            mosaic.add(top, left, part.stored_matrix())
        top, left = top + height * is_diagonal, left + width
    whole = as_scipy(mosaic.joined(top if is_diagonal else height, left, Team()))
    is_dense = not is_diagonal and len(whole.data) >= DENSE_SHARE * height * left
    return from_stored(whole.toarray("C") if is_dense else whole)


def repeated(values: Sequence[Any], sizes: Indices) -> Array:
    """Each is one number or has its size. It gives one number if all entries are that one."""
    flat = linalg.repeated(values, np.ascontiguousarray(sizes, np.intp))
    return flat[:1].reshape(()).copy() if len(flat) and (flat == flat[0]).all() else flat
