"""Operators that hold a dense or a sparse matrix, by rows or by columns, without copying it."""

from typing import Any, Self

import numpy as np

from fastadmm._caching import cached_property
from fastadmm._types import Array, Indices, Stored, Values
from fastadmm._vectors import is_tiny
from fastadmm.operators._base import Operator
from fastadmm.operators._diagonal import Scaling
from fastadmm.operators._triplets import as_scipy
from fastadmm_kernels import linalg
from fastadmm_kernels.runtime import DENSE_ENTRY_WORK, Team


class StoredMatrix(Operator):
    def __init__(self, matrix: Stored, by_rows: bool) -> None:
        super().__init__(matrix.shape[1:], matrix.shape[:1])
        self._matrix, self.by_rows = matrix, by_rows

    def row_kernel(self, team: Team) -> linalg.RowStored:
        """The kernel whose rows are the stored lines: the matrix or its transpose."""
        raise TypeError(f"{type(self).__name__} stores no lines")

    def kernel(self, team: Team) -> linalg.Matrix:
        return self.row_kernel(team) if self.by_rows else linalg.Transposed(self.row_kernel(team))

    def stored_matrix(self) -> Stored:
        return self._matrix

    def squared_product(self, weights: Array, adjoint: bool = False) -> Array:
        return self.row_kernel(Team()).squared_product(weights, adjoint == self.by_rows)

    def column_norms_squared(self) -> Array:
        return self.row_kernel(Team()).squared_product(None, self.by_rows)

    def entry_values(self) -> Array:
        return (self._matrix if isinstance(self._matrix, np.ndarray) else self._matrix.data).ravel(
            "K"
        )

    def is_tiny(self) -> bool:
        return is_tiny(self.entry_values())

    def _adjoint(self) -> Operator:
        return from_stored(self._matrix.T)


class Dense(StoredMatrix):
    def __init__(self, matrix: Array, by_rows: bool | None = None) -> None:
        super().__init__(matrix, matrix.flags.c_contiguous if by_rows is None else by_rows)
        self.given_entries = matrix

    def row_kernel(self, team: Team) -> linalg.Dense:
        return linalg.Dense(self._matrix if self.by_rows else self._matrix.T, team)

    def work(self) -> float:
        return DENSE_ENTRY_WORK * self._matrix.size

    def as_diagonal(self) -> Values | None:
        matrix = self._matrix
        if self.shape[0] != self.shape[1] or matrix[:1, 1:].any():
            return None
        diagonal = matrix.diagonal().copy()
        return diagonal if np.count_nonzero(matrix) == np.count_nonzero(diagonal) else None


class Sparse(StoredMatrix):
    def __init__(self, matrix: Stored) -> None:
        super().__init__(matrix, matrix.format == "csr")

    @classmethod
    def on(cls, arrays: linalg.CompressedArrays) -> Self:
        """SciPy's object for the matrix is made only if needed, which lowering a block is not."""
        operator, (rows, columns) = cls.__new__(cls), arrays.shape
        Operator.__init__(operator, (columns,), (rows,))
        operator.given_entries, operator.by_rows = arrays, arrays.by_rows
        return operator

    @cached_property
    def _matrix(self) -> Stored:
        return as_scipy(self.given_entries)

    def __getstate__(self) -> dict[str, Any]:
        return super().__getstate__() | {"_matrix": self._matrix}

    def row_kernel(self, team: Team) -> linalg.Sparse:
        matrix = self._matrix
        width = self.shape[self.by_rows]
        return linalg.Sparse(matrix.indptr, matrix.indices, matrix.data, width, team)

    def work(self) -> float:
        return float(len(self._matrix.data) + 2 * len(self._matrix.indptr))

    def is_zero(self) -> bool:
        return not len(self._matrix.data)

    def as_diagonal(self) -> Values | None:
        matrix, size = self.given_entries or self._matrix, self.shape[0]
        if size != self.shape[1] or len(matrix.data) > size:
            return None
        diagonal = np.zeros(size)
        diagonal[matrix.indices] = matrix.data
        lines = np.repeat(np.arange(size), np.diff(matrix.indptr))
        return diagonal if np.array_equal(lines, matrix.indices) else None

    def single_entries(self) -> tuple[Indices, Array] | None:
        if len(self._matrix.data) != self.shape[0]:
            return None
        rows = self._matrix.tocsr()
        return (rows.indices.astype(np.intp), rows.data) if np.diff(rows.indptr).all() else None


def from_stored(matrix: Stored) -> StoredMatrix:
    """Wrap a matrix that is already checked, or of our own making."""
    if isinstance(matrix, np.ndarray):
        return Dense(matrix if matrix.flags.forc else matrix.copy())
    matrix = matrix if matrix.format in ("csr", "csc") else matrix.tocsr()
    matrix.sum_duplicates()
    return Sparse(matrix)


def by_columns(operator: Operator) -> Operator | None:
    """The same matrix in a form whose kernel can multiply a range of columns, if it has one."""
    if isinstance(operator, Scaling):
        return operator
    matrix = operator.stored_matrix()
    if matrix is None:
        return None
    if isinstance(matrix, np.ndarray):
        return Dense(np.asfortranarray(matrix), by_rows=False)
    return from_stored(matrix.tocsc())
