"""A sparse matrix as a list of entries, to rearrange without SciPy's costly constructors."""

from collections.abc import Iterable
from functools import cache
from typing import Any, NamedTuple

import numpy as np
import scipy.sparse as sp

from fastadmm._types import Array, Indices, Mask, Shape, Stored
from fastadmm._vectors import summed_at
from fastadmm_kernels.linalg import CompressedArrays, sort_by_line


class Triplets(NamedTuple):
    """Entries at one place add up."""

    rows: Indices
    columns: Indices
    entries: Array

    @classmethod
    def of(cls, matrix: Stored, index: Any = np.intp) -> "Triplets":
        """The matrix is dense, or compressed by rows or by columns."""
        if isinstance(matrix, np.ndarray):
            places = matrix.nonzero()
            rows, columns = (each.astype(index, copy=False) for each in places)
            return cls(rows, columns, matrix[places])
        starts = matrix.indptr
        lines = np.arange(len(starts) - 1, dtype=index).repeat(starts[1:] - starts[:-1])
        within = matrix.indices.astype(index)
        rows, columns = (lines, within) if matrix.format == "csr" else (within, lines)
        return cls(rows, columns, matrix.data)

    @classmethod
    def of_rows(cls, matrix: Stored, chosen: Indices) -> "Triplets":
        """`matrix[chosen]`, for a compressed matrix."""
        if matrix.format != "csr":
            return cls.of(matrix[chosen])
        firsts = matrix.indptr[chosen]
        lengths = matrix.indptr[chosen + 1] - firsts
        rows = np.arange(len(chosen)).repeat(lengths)
        places = np.arange(len(rows)) + (firsts + lengths - lengths.cumsum())[rows]
        return cls(rows, matrix.indices[places], matrix.data[places])

    @classmethod
    def joined(cls, parts: Iterable["Triplets"]) -> "Triplets":
        fields = [np.concatenate(each) for each in zip(*parts, strict=True)]
        return (
            cls(*fields) if fields else cls(np.zeros(0, np.intp), np.zeros(0, np.intp), np.zeros(0))
        )

    def moved(self, down: int, right: int = 0) -> "Triplets":
        return Triplets(self.rows + int(down), self.columns + int(right), self.entries)

    def taken(self, chosen: Mask) -> "Triplets":
        return Triplets(self.rows[chosen], self.columns[chosen], self.entries[chosen])

    def dense(self, shape: Shape) -> Array:
        places = self.rows.astype(np.intp, copy=False) * shape[1] + self.columns
        return summed_at(places, self.entries, shape[0] * shape[1]).reshape(shape)

    def compressed(self, shape: Shape, kind: Any = sp.csr_array) -> Stored:
        """`kind` is one of SciPy's classes for compressed rows or columns. Zeros are kept."""
        index = np.int32 if max(*shape, len(self.entries)) < 2**31 else np.int64
        rows, columns = (np.ascontiguousarray(each, index) for each in (self.rows, self.columns))
        entries = np.ascontiguousarray(self.entries, float)
        if _empty(kind).format == "csr":
            arrays = sort_by_line(rows, columns, entries, shape[0], shape[1])
        else:
            arrays = sort_by_line(columns, rows, entries, shape[1], shape[0])
        matrix = unchecked_sparse(kind, shape, *arrays)
        matrix.has_canonical_format = matrix.has_sorted_indices = False
        matrix.sum_duplicates()
        return matrix


def unchecked_sparse(kind: Any, shape: Shape, starts: Any, places: Any, entries: Array) -> Stored:
    """From arrays that are known to be sound, as unpickling does it.

    SciPy's constructor takes tens of microseconds, which a small problem notices.
    """
    matrix, sides = kind.__new__(kind), (int(shape[0]), int(shape[1]))
    vars(matrix).update(
        vars(_empty(kind)), _shape=sides, indptr=starts, indices=places, data=entries
    )
    return matrix


def as_scipy(arrays: CompressedArrays) -> Stored:
    """Their indices are sorted, with no repeats."""
    kind = sp.csr_array if arrays.by_rows else sp.csc_array
    matrix = unchecked_sparse(kind, arrays.shape, arrays.indptr, arrays.indices, arrays.data)
    matrix.has_canonical_format = True
    return matrix


@cache
def _empty(kind: Any) -> Stored:
    return kind((1, 1))
