"""Weighted Gram matrices of banded matrices, as the upper triangles of dense arrays."""

import numpy as np
import scipy.sparse as sp

from fastadmm._types import Array, Stored
from fastadmm.linear._bands import Band
from fastadmm_kernels import linalg
from fastadmm_kernels.runtime import GRAM_ENTRY_WORK, Team

CHUNK_ENTRIES = 2**19  # the entries of the scaled copy that uneven weights need
FEWEST_ROWS = 256  # in a chunk, so that BLAS runs near its full speed
KEEPING_FACTOR = 10  # a Gram matrix that costs less for each entry is made anew and not kept
ROUNDING = 1e-14  # within which new weights are a multiple of the old


def add_gram(out: Array, matrix: Stored, weights: Array, team: Team) -> None:
    """Add matrixᵀ diag(weights) matrix."""
    if not isinstance(matrix, np.ndarray):
        rows = matrix.tocsr()
        lines = linalg.Sparse(rows.indptr, rows.indices, rows.data, len(out), team)
        linalg.add_sparse_gram(lines, weights, out, np.arange(len(out)))
    elif weights.min() == weights.max():
        _add_dense_gram(out, weights[0], matrix, team)
    else:
        height = max(CHUNK_ENTRIES // len(out), FEWEST_ROWS)
        for top in range(0, len(matrix), height):
            chunk = slice(top, top + height)
            _add_dense_gram(out, 1.0, np.sqrt(weights[chunk, None]) * matrix[chunk], team)


def _add_dense_gram(out: Array, scale: float, matrix: Array, team: Team) -> None:
    if matrix.flags.c_contiguous:
        linalg.add_gram(out, scale, matrix, False, team)
    else:
        linalg.add_gram(out, scale, np.ascontiguousarray(matrix.T), True, team)


def gram_work(matrix: Stored) -> float:
    if isinstance(matrix, np.ndarray):
        return linalg.gram_work(matrix.shape[1], len(matrix))
    lengths = np.diff(matrix.indptr) if matrix.format == "csr" else np.bincount(matrix.indices)
    return float(lengths @ (lengths + GRAM_ENTRY_WORK))


class Gram:
    """SᵀWS, or SWSᵀ if `of_rows`. It is kept, and reused while the weights only change in scale."""

    def __init__(self, bands: list[Band], of_rows: bool, team: Team) -> None:
        self.bands, self.of_rows, self.team = bands, of_rows, team
        self.work = sum(gram_work(band.entries.T if of_rows else band.entries) for band in bands)
        self.kept: tuple[Array, Array] | None = None

    def add_to(self, out: Array, weights: Array) -> None:
        if self.work <= KEEPING_FACTOR * out.size:
            self.compute(out, weights)
            return
        factor = self.rescaling(weights)
        if self.kept is None or factor is None:
            self.kept, factor = (np.zeros_like(out), weights.copy()), 1.0
            self.compute(*self.kept)
        out += self.kept[0] if factor == 1 else factor * self.kept[0]

    def rescaling(self, weights: Array) -> float | None:
        if self.kept is None:
            return None
        old = self.kept[1]
        factor = weights.sum() / old.sum() if old.any() else 1.0
        return factor if (abs(weights - factor * old) <= ROUNDING * weights).all() else None

    def compute(self, out: Array, weights: Array) -> None:
        for k, (rows, entries) in enumerate(self.bands):
            if not self.of_rows:
                add_gram(out, entries, weights[rows], self.team)
                continue
            block = np.ascontiguousarray(out[rows, rows])
            add_gram(block, entries.T, weights, self.team)
            out[rows, rows] = block
            for other_rows, other in self.bands[k + 1 :]:
                out[rows, other_rows] += _cross_product(entries, other, weights)


def _cross_product(upper: Stored, lower: Stored, weights: Array) -> Array:
    if isinstance(lower, np.ndarray):
        return upper @ (lower * weights).T
    if isinstance(upper, np.ndarray):
        return (lower @ (upper * weights).T).T
    return (upper @ sp.diags_array(weights) @ lower.T).toarray()
