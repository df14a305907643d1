"""Joins thousands of small stored matrices into one, in a few passes over all their entries."""

from collections.abc import Iterator, Sequence
from contextlib import suppress
from typing import Any

import numpy as np
import scipy.sparse as sp

from fastadmm._types import Indices
from fastadmm.operators._base import Operator
from fastadmm.operators._diagonal import Diagonal, Identity, Scaling
from fastadmm.operators._stored import Dense, Sparse, from_stored
from fastadmm.operators._tiled import DENSE_SHARE
from fastadmm.operators._triplets import Triplets

JOINABLE = frozenset({Dense, Sparse, Scaling, Diagonal, Identity})


def side_by_side(parts: Sequence[Any]) -> Operator:
    """They are `JOINABLE`, and have the same number of rows."""
    return _joined(parts, is_diagonal=False)


def block_diagonal(parts: Sequence[Any]) -> Operator:
    """They are `JOINABLE`."""
    return _joined(parts, is_diagonal=True)


def _joined(parts: Sequence[Any], is_diagonal: bool) -> Operator:
    heights, widths = (np.array([part.shape[axis] for part in parts], np.intp) for axis in (0, 1))
    tops, lefts = _starts(heights) * is_diagonal, _starts(widths)
    shape = int(heights.sum() if is_diagonal else heights[0]), int(widths.sum())
    entries = Triplets.joined(
        Triplets(rows + tops[owners], columns + lefts[owners], values)
        for owners, rows, columns, values in _entries(parts, heights, widths)
    )
    if not is_diagonal and len(entries.rows) >= DENSE_SHARE * shape[0] * shape[1]:
        return from_stored(entries.dense(shape))
    return from_stored(entries.compressed(shape, sp.csc_array))


def _entries(parts: Sequence[Any], heights: Indices, widths: Indices) -> Iterator[tuple[Any, ...]]:
    """For each way of storing: the part, the row, the column and the value of each entry."""
    kinds: dict[str, list[int]] = {}
    for k, part in enumerate(parts):
        kind = type(part)
        name = "dense" if kind is Dense else "diagonal"
        kinds.setdefault(("csc", "csr")[part.by_rows] if kind is Sparse else name, []).append(k)
    for name, members in kinds.items():
        numbers = np.array(members)
        if name == "diagonal":
            values = repeated([parts[k].as_diagonal() for k in members], widths[numbers])
            owners, places = _owners(widths[numbers])
            yield numbers[owners], places, places, np.broadcast_to(values, len(places))
            continue
        stored = [parts[k].stored_matrix() for k in members]
        if name == "dense":
            values, starts = np.concatenate(stored, None), _starts((heights * widths)[numbers])
            places = np.flatnonzero(values)
            owners = starts.searchsorted(places, "right") - 1
            rows, columns = np.divmod(places - starts[owners], widths[numbers[owners]])
            yield numbers[owners], rows, columns, values[places]
            continue
        pointers = np.concatenate([matrix.indptr for matrix in stored])
        starts = _starts((heights if name == "csr" else widths)[numbers] + 1)
        counts = np.diff(pointers)  # negative or zero from one matrix to the next
        lines = np.repeat(used := np.flatnonzero(counts > 0), counts[used])
        owners = starts.searchsorted(lines, "right") - 1
        indices = lines - starts[owners], np.concatenate([matrix.indices for matrix in stored])
        values = np.concatenate([matrix.data for matrix in stored])
        yield numbers[owners], *indices[:: 1 if name == "csr" else -1], values


def repeated(values: Sequence[Any], sizes: Indices) -> np.ndarray:
    """Each is one number or has its size. It gives one number if they are all that one."""
    flat = _flattened(values)
    if len(flat) == len(sizes) and (flat == flat[0]).all():
        return flat[:1].reshape(())
    if len(flat) == sizes.sum():
        return flat
    lengths = np.array([getattr(each, "size", 1) for each in values])
    return np.repeat(flat, np.repeat(sizes // lengths, lengths))


def _flattened(values: Sequence[Any]) -> np.ndarray:
    """NumPy lists numbers ten times as fast as it concatenates them."""
    if not np.ndim(values[0]):
        with suppress(ValueError):  # some are arrays
            return np.array(values, float)
    return np.concatenate(values, None, dtype=float)


def _starts(sizes: Indices) -> Indices:
    return np.cumsum(sizes) - sizes


def _owners(sizes: Indices) -> tuple[Indices, Indices]:
    """For each entry of consecutive ranges: the number of its range, and its place in that."""
    owners = np.repeat(np.arange(len(sizes)), sizes)
    return owners, np.arange(len(owners)) - _starts(sizes)[owners]
