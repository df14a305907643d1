"""Gram matrices of chosen columns of a design, extended rather than rebuilt."""

import numpy as np

from fastadmm._types import Array, Indices, Stored
from fastadmm.operators import Design, Sparse
from fastadmm_kernels.linalg import add_sparse_gram, complete_gram, mirror, take
from fastadmm_kernels.runtime import BLAS_WORK, GATHER_WORK, Team

# New columns. With fewer, gathering takes most of the time, and single precision does not speed it.
FEWEST_ROUNDED = 100
ROUNDING_WORK = 2e6  # below it, the saving does not pay for the chance of one more working set
ROWS_A_COLUMN = 3  # with fewer, the Gram matrix is too near singular for single precision


class Grams:
    """Remembers the last Gram matrix of a design's columns, with its rows weighted by `weights`.

    If it `may_round`, a large one is found in single precision, and `is_rounded`.
    """

    def __init__(self, design: Design, team: Team, may_round: bool = False) -> None:
        self.design, self.team, self.may_round = design, team, may_round
        self.all_rows: Stored | None = None
        self.reweigh(None)

    def reweigh(self, weights: Array | None) -> None:
        self.weights, self.columns, self.gram = weights, np.zeros(0, np.intp), np.zeros((0, 0))
        self.is_whole = self.is_rounded = False

    def stop_rounding(self) -> None:
        self.may_round = False
        if self.is_rounded:
            self.reweigh(self.weights)

    def of(self, chosen: Indices) -> tuple[Indices, Array]:
        """The columns in the order that came cheapest, and their whole symmetric Gram matrix."""
        places = self.places(chosen)
        kept, new = places[places >= 0], chosen[places < 0]
        if not len(new):
            return chosen, take(self.gram, kept)
        is_single = self.may_round and len(new) > FEWEST_ROUNDED and self.rounding_pays(chosen)
        self.columns = chosen
        if self.design.is_sparse:
            self.gram = self.of_sparse(chosen)
        else:
            self.columns = np.append(chosen[places >= 0], new)
            self.gram = take(self.gram, kept, len(chosen))
            roots = None if self.weights is None else np.sqrt(self.weights)
            columns = self.design.dense_columns(self.columns, roots)
            scales = self.unit_scales() if is_single else None
            complete_gram(columns, len(kept), self.gram, self.team, scales)
            self.is_rounded |= is_single
        return self.columns, self.gram

    def unit_scales(self) -> Array:
        """They bring each weighted column to a norm of at most 1, and an empty one to nothing."""
        heaviest = 1.0 if self.weights is None else self.weights.max()
        norms = np.sqrt(heaviest * self.design.squared_column_norms[self.columns])
        return 1 / np.where(norms > 0, norms, 1e150)

    def rounding_pays(self, chosen: Indices) -> bool:
        design = self.design
        suits = not design.is_sparse and design.shape[0] >= ROWS_A_COLUMN * len(chosen)
        return suits and self.work(chosen) > ROUNDING_WORK

    def complete(self) -> None:
        """Take in every column, in order."""
        columns, gram = self.of(np.arange(self.design.shape[1]))
        self.columns, self.gram, self.is_whole = (
            np.sort(columns),
            take(gram, columns.argsort()),
            True,
        )

    def work(self, chosen: Indices) -> float:
        """The cost of `of`."""
        rows, count = self.design.shape[0], len(chosen)
        if not (new := int(np.count_nonzero(self.places(chosen) < 0))):
            return 0.0
        if self.design.is_sparse:
            entries = float(self.design.column_lengths[chosen].sum())
            return entries * (GATHER_WORK + 2 * entries / rows) + 3 * rows
        return rows * (BLAS_WORK * new * (count - new / 2) + count)

    def places(self, chosen: Indices) -> Indices:
        """The places of the columns in the remembered matrix, or −1."""
        if self.is_whole:
            return chosen
        if not len(known := self.columns):
            return np.full(len(chosen), -1)
        order = known.argsort()
        places = order[np.minimum(known[order].searchsorted(chosen), len(known) - 1)]
        return np.where(known[places] == chosen, places, -1)

    def of_sparse(self, chosen: Indices) -> Array:
        design, (rows, columns) = self.design, self.design.shape
        weights = np.ones(rows) if self.weights is None else self.weights
        # Gathering most of the matrix for each new weighting costs more than skipping the rest.
        is_most = design.column_lengths[chosen].sum() > 0.5 * design.entries.size
        if self.all_rows is None and is_most and self.weights is not None:
            self.all_rows = design.sparse_columns(np.arange(columns), self.team, by_rows=True)
        block, picked = self.all_rows, chosen
        if block is None:
            block = design.sparse_columns(chosen, self.team, by_rows=True)
            picked = np.arange(len(chosen))
        gram = np.zeros((len(chosen), len(chosen)))
        add_sparse_gram(Sparse(block).row_kernel(self.team), weights, gram, picked)
        mirror(gram)
        if design.means is not None:
            means, sums = design.means[chosen], ((weights * design.roots) @ block)[picked]
            shift = np.outer(sums - 0.5 * (weights @ design.roots**2) * means, means)
            gram -= shift + shift.T
        return gram
