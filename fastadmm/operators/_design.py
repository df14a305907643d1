"""A regression's matrix, with its rows weighted and its columns centred but never formed."""

from functools import cached_property

import numpy as np
import scipy.sparse as sp

from fastadmm._types import Array, Indices, Stored
from fastadmm.operators._base import Operator
from fastadmm.operators._stored import from_stored
from fastadmm_kernels import matrices
from fastadmm_kernels.team import Team

CHUNK_ENTRIES = 2**19


class Design(Operator):
    """diag(roots)·(A − 1·meansᵀ), and then a column of `roots` if it has `ones`.

    It remembers what it has worked out, for the next solve along a path.
    """

    def __init__(
        self, inner: Operator, roots: Array | None = None, centred: bool = False, ones: bool = False
    ) -> None:
        rows, columns = inner.shape
        super().__init__((columns + 1,) if ones else inner.input_shape, inner.output_shape)
        self.inner, self.ones = inner, ones
        self.entries: Stored = inner._stored()
        self.is_weighted, self.roots = roots is not None, np.ones(rows) if roots is None else roots
        self.means = (
            inner._apply(self.roots**2, True) / (self.roots @ self.roots) if centred else None
        )
        self.is_sparse = not isinstance(self.entries, np.ndarray)
        self.gram_columns, self.gram = np.zeros(0, np.intp), np.zeros((0, 0))

    def _kernel(self, team: Team) -> matrices.Matrix:
        kernel, (rows, columns) = self.inner._kernel(team), self.inner.shape
        tiles, ones = [(0, 0, kernel)], from_stored(np.ones((rows, 1)))._kernel(team)
        if self.means is not None:
            tiles.append(
                (0, 0, matrices.Product(ones, from_stored(-self.means[None])._kernel(team)))
            )
        if self.ones:
            tiles.append((0, columns, ones))
        kernel = matrices.Tiled(self.shape[0], self.shape[1], tiles) if len(tiles) > 1 else kernel
        return (
            matrices.Product(matrices.Diagonal(self.roots, rows), kernel)
            if self.is_weighted
            else kernel
        )

    def _work(self) -> float:
        return self.inner._work()

    def _stored(self) -> Stored | None:
        if self.means is None and not (self.is_weighted or self.ones):
            return self.entries
        if self.is_sparse:
            return self.sparse_columns(np.arange(self.shape[1])) if self.means is None else None
        return self.columns(np.arange(self.shape[1]))

    def _energy(self, weights: Array, adjoint: bool = False) -> Array:
        if adjoint and weights.size and weights.min() == weights.max():
            return weights[0] * self.column_energy
        if self.means is None and not (self.is_weighted or self.ones):
            return self.inner._energy(weights, adjoint)
        if self.means is not None:
            return super()._energy(weights, adjoint)
        if adjoint:
            squares = weights * self.roots**2
            return np.append(self.inner._energy(squares, True), [squares.sum()][: self.ones])
        own = self.inner._energy(weights[: self.inner.shape[1]])
        return self.roots**2 * (own + self.ones * weights[-1])

    @cached_property
    def column_energy(self) -> Array:
        energy, total = self.inner._energy(self.roots**2, True), self.roots @ self.roots
        if self.means is not None:
            raw, energy = energy, energy - total * self.means**2
            energy[energy < 1e-13 * raw] = 0  # a constant column, but for rounding
        return np.append(energy, total) if self.ones else energy

    def columns(self, chosen: Indices, rows: slice = slice(None)) -> Array:
        """These columns, which must be in order, as a dense array."""
        own = chosen[chosen < self.inner.shape[1]]
        block = (
            self.entries[:, own][rows].toarray() if self.is_sparse else self.entries[rows][:, own]
        )
        if self.means is not None:
            block -= self.means[own]
        if len(own) < len(chosen):
            block = np.column_stack([block, np.ones(len(block))])
        return np.multiply(block, self.roots[rows, None], out=block) if self.is_weighted else block

    def sparse_columns(self, chosen: Indices) -> Stored:
        """These columns in compressed form, weighted but not centred."""
        own = chosen[chosen < self.inner.shape[1]]
        block = self.entries[:, own].tocsc()
        if len(own) < len(chosen):
            block = sp.hstack([block, sp.csc_array(np.ones((self.shape[0], 1)))], "csc")
        if self.is_weighted:
            block.data *= self.roots[block.indices]
        return block

    def row_chunks(self, width: int) -> list[slice]:
        height = max(CHUNK_ENTRIES // max(width, 1), 256)
        return [slice(top, top + height) for top in range(0, self.shape[0], height)]


def as_design(operator: Operator) -> Operator:
    """A `Design`, if the entries are at hand."""
    return (
        operator if isinstance(operator, Design) or operator._stored() is None else Design(operator)
    )
