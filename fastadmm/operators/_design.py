"""A regression's matrix, with its rows weighted and its columns centred but never formed."""

import numpy as np
import scipy.sparse as sp

from fastadmm._caching import cached_property
from fastadmm._types import Array, Indices, Stored
from fastadmm._vectors import counts
from fastadmm.operators._base import Operator
from fastadmm.operators._stored import Sparse, StoredMatrix, from_stored
from fastadmm_kernels import linalg
from fastadmm_kernels.linalg import DenseColumns, sparse_columns
from fastadmm_kernels.runtime import Team

CANCELLED = 1e-13  # relative to the squared norm before centring; a smaller one is rounding


class Design(Operator):
    """diag(roots)·(A − 1·meansᵀ), and then a column of `roots` if it has `ones`."""

    def __init__(
        self, inner: Operator, roots: Array | None = None, centred: bool = False, ones: bool = False
    ) -> None:
        rows, columns = inner.shape
        super().__init__((columns + 1,) if ones else inner.input_shape, inner.output_shape)
        self.inner, self.ones = inner, ones
        self.entries: Stored = from_stored(inner.stored_matrix()).stored_matrix()
        self.is_weighted, self.roots = roots is not None, np.ones(rows) if roots is None else roots
        # No dot product: that would wake BLAS's threads, which then spin while ours want to run.
        self.total = float(np.sum(self.roots**2))
        self.means = inner.apply(self.roots**2, True) / self.total if centred else None
        self.is_sparse = not isinstance(self.entries, np.ndarray)

    def entry_values(self) -> Array:
        return self.inner.entry_values()

    def is_tiny(self) -> bool:
        return self.inner.is_tiny()

    def kernel(self, team: Team) -> linalg.Matrix:
        kernel, (rows, columns) = self.inner.kernel(team), self.inner.shape
        tiles, ones = [(0, 0, kernel)], from_stored(np.ones((rows, 1))).kernel(team)
        if self.means is not None:
            tiles.append((0, 0, linalg.Product(ones, from_stored(-self.means[None]).kernel(team))))
        if self.ones:
            tiles.append((0, columns, ones))
        kernel = linalg.Tiled(self.shape[0], self.shape[1], tiles) if len(tiles) > 1 else kernel
        return (
            linalg.Product(linalg.Diagonal(self.roots, rows), kernel)
            if self.is_weighted
            else kernel
        )

    def work(self) -> float:
        return self.inner.work()

    def stored_matrix(self) -> Stored | None:
        if self.means is None and not (self.is_weighted or self.ones):
            return self.entries
        every = np.arange(self.shape[1])
        if self.is_sparse:
            return self.sparse_columns(every, Team()) if self.means is None else None
        return self.columns(every)

    def squared_product(self, weights: Array, adjoint: bool = False) -> Array:
        if adjoint and weights.size and weights.min() == weights.max():
            return weights[0] * self.squared_column_norms
        if self.means is None and not (self.is_weighted or self.ones):
            return self.inner.squared_product(weights, adjoint)
        if self.means is not None:
            return super().squared_product(weights, adjoint)
        if adjoint:
            squares = weights * self.roots**2
            return np.append(
                self.inner.squared_product(squares, True), [squares.sum()][: self.ones]
            )
        own = self.inner.squared_product(weights[: self.inner.shape[1]])
        return self.roots**2 * (own + self.ones * weights[-1])

    @cached_property
    def squared_column_norms(self) -> Array:
        if isinstance(self.inner, StoredMatrix) and not self.is_weighted:
            squared_norms = self.inner.column_norms_squared()
        else:
            squared_norms = self.inner.squared_product(self.roots**2, True)
        if self.means is not None:
            raw, squared_norms = squared_norms, squared_norms - self.total * self.means**2
            squared_norms[squared_norms < CANCELLED * raw] = (
                0  # a constant column, but for rounding
            )
        return np.append(squared_norms, self.total) if self.ones else squared_norms

    def columns(self, chosen: Indices) -> Array:
        """These columns as a dense array."""
        if not self.is_sparse:
            return self.dense_columns(chosen).block(Team())
        block = self.sparse_columns(chosen, Team()).toarray()
        return block if self.means is None else block - np.outer(self.roots, self.means[chosen])

    def dense_columns(self, chosen: Indices, scales: Array | None = None) -> DenseColumns:
        """These columns of a dense design, with the rows multiplied by `scales`."""
        return DenseColumns(self.entries, chosen, self.means, self.row_scales(scales))

    def sparse_columns(
        self, chosen: Indices, team: Team, scales: Array | None = None, by_rows: bool = False
    ) -> Stored:
        """The same of a sparse design, but not centred. By rows, they must be in order."""
        entries, shape = self.entries, (self.shape[0], len(chosen))
        is_same = entries.shape == shape == self.shape and self.row_scales(scales) is None
        if is_same and by_rows and entries.format == "csr":
            return entries
        given = Sparse(entries)
        lines, roots = given.row_kernel(Team()), self.row_scales(scales)
        compressed = sparse_columns(lines, given.by_rows, chosen, roots, by_rows, team)
        block = (sp.csr_array if by_rows else sp.csc_array)(compressed, shape)
        block.has_canonical_format = True
        return block

    def rows(self, chosen: Indices) -> Stored:
        """These rows, weighted but not centred."""
        block, roots = self.entries[chosen], self.roots[chosen, None]
        if self.is_sparse:
            return sp.hstack([block * roots, *[sp.csr_array(roots)][: self.ones]], "csr")
        return np.hstack([block * roots, *[roots][: self.ones]])

    def row_scales(self, scales: Array | None) -> Array | None:
        if not self.is_weighted:
            return scales
        return self.roots if scales is None else self.roots * scales

    @cached_property
    def column_lengths(self) -> Array:
        """The number of stored entries in each column."""
        entries, (rows, columns) = self.entries, self.inner.shape
        lengths: np.ndarray
        if not self.is_sparse:
            lengths = np.full(columns, rows)
        elif entries.format == "csc":
            lengths = np.diff(entries.indptr)
        else:
            lengths = counts(entries.indices, columns)
        return np.append(lengths, rows) if self.ones else lengths


def as_design(operator: Operator) -> Operator:
    """A `Design`, if the entries are at hand."""
    return (
        operator
        if isinstance(operator, Design) or operator.stored_matrix() is None
        else Design(operator)
    )
