"""Checks a user's sparse matrix. SciPy trusts the indices, so they are checked before it runs."""

from typing import Any

import numpy as np
import scipy.sparse as sp

from fastadmm._types import Stored
from fastadmm.operators._triplets import as_scipy, unchecked_sparse
from fastadmm_kernels.programs import regular_arrays
from fastadmm_kernels.runtime import all_finite, inspect_indices


def checked_sparse(matrix: Any, name: str, finite: bool = True) -> Stored:
    """A finite float64 CSR or CSC array with sorted indices, sharing the caller's where it can."""
    if arrays := regular_arrays(matrix):
        return as_scipy(arrays)
    if matrix.dtype.kind not in "biuf":
        raise TypeError(f"{name} must hold real numbers, not {matrix.dtype.name}")
    if matrix.ndim != 2:
        raise ValueError(f"{name} must be two-dimensional, but has shape {matrix.shape}")
    if matrix.format not in ("csr", "csc"):
        matrix = _to_rows(matrix, name)
    by_rows = matrix.format == "csr"
    starts, places, ordered = _indices(matrix, matrix.shape[:: 1 if by_rows else -1], name)
    entries = np.require(matrix.data[: starts[-1]], np.float64, ["C", "A"]).view(np.float64)
    kind = sp.csr_array if by_rows else sp.csc_array
    checked = unchecked_sparse(kind, matrix.shape, starts, places[: starts[-1]], entries)
    checked.has_canonical_format = ordered
    if not ordered:
        checked = checked.copy()
        checked.sum_duplicates()
    if finite and not all_finite(checked.data):
        triplets = checked.tocoo()
        k = np.argmin(np.isfinite(triplets.data))
        fault = "NaN" if np.isnan(triplets.data[k]) else "an infinite value"
        raise ValueError(
            f"{name} contains {fault} in row {triplets.row[k]}, column {triplets.col[k]}"
        )
    return checked


def _corrupt(name: str, fault: str) -> ValueError:
    return ValueError(f"{name} has corrupt sparse indices: {fault}")


def _indices(matrix: Any, sides: tuple[int, int], name: str) -> tuple[Any, Any, bool]:
    starts, places = np.asarray(matrix.indptr), np.asarray(matrix.indices)
    if starts.shape != (sides[0] + 1,) or places.shape != matrix.data.shape[:1]:
        raise _corrupt(name, "the lengths of indptr, indices and data do not fit the shape")
    if starts.dtype.kind not in "iu" or places.dtype.kind not in "iu":
        raise _corrupt(name, "they are not integers")
    narrow = starts.dtype == places.dtype == np.int32
    starts, places = (
        np.require(a, np.int32 if narrow else np.int64, ["C", "A"]) for a in (starts, places)
    )
    sound, ordered = inspect_indices(starts, places, sides[1])
    if not sound:
        raise _corrupt(name, "an index lies outside the matrix, or indptr does not rise from 0")
    return starts, places, ordered


def _to_rows(matrix: Any, name: str) -> Stored:
    if matrix.format == "bsr":
        height, width = matrix.blocksize
        _indices(matrix, (matrix.shape[0] // height, matrix.shape[1] // width), name)
    elif matrix.format == "coo":
        for places, side in zip((matrix.row, matrix.col), matrix.shape, strict=True):
            if places.shape != matrix.data.shape:
                raise _corrupt(name, "row, col and data differ in length")
            if places.size and not 0 <= places.min() <= places.max() < side:
                raise _corrupt(name, "an index lies outside the matrix")
        # Repeated entries are summed, which must not wrap around in a small integer type.
        matrix = sp.coo_array((matrix.data.astype(float), (matrix.row, matrix.col)), matrix.shape)
    elif matrix.format == "lil":
        lengths = [len(row) for row in matrix.rows]
        if len(lengths) != matrix.shape[0] or lengths != [len(row) for row in matrix.data]:
            raise _corrupt(name, "rows and data differ in length")
    elif matrix.format == "dia" and len(matrix.offsets) != len(matrix.data):
        raise _corrupt(name, "offsets and data differ in length")
    return matrix.tocsr()
