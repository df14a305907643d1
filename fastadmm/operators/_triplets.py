"""A sparse matrix as a list of entries, to rearrange without SciPy's costly constructors."""

from collections.abc import Iterable
from typing import Any, NamedTuple

import numpy as np
import scipy.sparse as sp

from fastadmm._types import Array, Indices, Mask, Shape, Stored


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
    def joined(cls, parts: Iterable["Triplets"]) -> "Triplets":
        fields = [np.concatenate(each) for each in zip(*parts, strict=True)]
        return (
            cls(*fields) if fields else cls(np.zeros(0, np.intp), np.zeros(0, np.intp), np.zeros(0))
        )

    def moved(self, down: int, right: int = 0) -> "Triplets":
        return Triplets(self.rows + int(down), self.columns + int(right), self.entries)

    def taken(self, chosen: Mask) -> "Triplets":
        return Triplets(self.rows[chosen], self.columns[chosen], self.entries[chosen])

    def compressed(self, shape: Shape) -> Stored:
        matrix = sp.csr_array((self.entries, (self.rows, self.columns)), shape)
        matrix.sum_duplicates()  # SciPy 1.13.0 leaves them
        return matrix
