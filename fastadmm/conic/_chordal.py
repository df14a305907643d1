"""Chordal decomposition: a sparse semidefinite matrix as a sum of small ones on its cliques.

Where a clique shares an entry with its parent, a new variable says how much of it is the clique's.
The multiplier is then known on the cliques only, and is completed to a semidefinite matrix.

Source: L. Vandenberghe and M. Andersen, Chordal Graphs and Semidefinite Optimization.
"""

from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
import scipy.sparse as sp

from fastadmm._types import Array, Indices
from fastadmm._vectors import summed_at
from fastadmm.conic._cliques import Clique, cliques_of
from fastadmm.conic._data import ConeData, Solution
from fastadmm.conic._reduction import Reduction, canonical
from fastadmm.functions import Cones
from fastadmm_kernels.cones import SEMIDEFINITE

SMALLEST_ORDER = 30  # a step on a smaller cone costs less than finding its cliques
DENSEST = 0.3  # the cliques of a denser pattern are nearly the whole matrix
ROUNDING = 1e-14  # times the diagonal is added, so that each clique's multiplier is definite


class Split(NamedTuple):
    """A cone, by its first row and its order, and its cliques."""

    first: int
    order: int
    cliques: list[Clique]


def decomposed(data: ConeData) -> Reduction | None:
    """`None` if no cone gains by being split."""
    data = replace(data, A=sp.csr_array(data.A))
    cones, splits = data.cones, {}
    is_large = cones.sizes >= SMALLEST_ORDER * (SMALLEST_ORDER + 1) // 2
    for k in np.flatnonzero(is_large & (cones.kinds == SEMIDEFINITE)).tolist():
        first, size = data.linear + cones.starts[k], cones.sizes[k]
        starts, order = data.A.indptr[first : first + size + 1], int((2 * size) ** 0.5)
        counts = np.diff(starts)
        used = np.flatnonzero((counts > 0) | (data.b[first : first + size] != 0))
        if len(used) < DENSEST * size:
            variables = len(np.unique(data.A.indices[starts[0] : starts[-1]]))
            if cliques := cliques_of(order, *unpacked(used, order), counts[used], variables):
                splits[k] = Split(first, order, cliques)
    return Decomposition(data, splits) if splits else None


def packed(rows: Any, columns: Any, order: Any) -> Any:
    """The places of entries in the lower triangle by columns."""
    rows, columns = np.maximum(rows, columns), np.minimum(rows, columns)
    return columns * order - columns * (columns + 1) // 2 + rows


def unpacked(places: Indices, order: int) -> tuple[Indices, Indices]:
    lines = np.arange(order)
    diagonal = packed(lines, lines, order)
    columns = diagonal.searchsorted(places, "right") - 1
    return places - diagonal[columns] + columns, columns


class Decomposition(Reduction):
    """Row i of the restatement is part of row `sources[i]`, whose data it has if it `is_owner`."""

    stages = ("chordal",)

    def __init__(self, original: ConeData, splits: dict[int, Split]) -> None:
        self.splits, self.shape = list(splits.values()), original.A.shape
        is_whole = ~np.isin(np.arange(len(original.cones.sizes)), list(splits))
        is_kept = np.append(
            np.ones(original.linear, bool), np.repeat(is_whole, original.cones.sizes)
        )
        sources, parents, sizes = [np.flatnonzero(is_kept)], [np.full(is_kept.sum(), -1)], []
        self.is_covered, height = is_kept, len(sources[0])
        for first, order, cliques in self.splits:
            placed: dict[Clique | None, tuple[int, Indices]] = {}
            for clique in cliques:
                vertices = np.sort(clique.own + clique.separator)
                columns, rows = np.triu_indices(len(vertices))
                sources.append(first + packed(vertices[rows], vertices[columns], order))
                parents.append(np.full(len(rows), -1))
                if clique.separator:
                    is_shared, (top, places) = (
                        np.isin(vertices, clique.separator),
                        placed[clique.parent],
                    )
                    is_shared = is_shared[rows] & is_shared[columns]
                    parents[-1][is_shared] = top + places.searchsorted(sources[-1][is_shared])
                placed[clique], height = (height, sources[-1]), height + len(rows)
                sizes.append(len(rows))
        self.sources, parent_rows = np.concatenate(sources), np.concatenate(parents)
        self.is_covered[self.sources], self.is_owner = True, parent_rows < 0
        shared = np.flatnonzero(~self.is_owner)
        self.added = len(shared)
        ends = np.append(shared, parent_rows[shared]), np.tile(np.arange(self.added), 2)
        moves = sp.csr_array((np.repeat([1.0, -1.0], self.added), ends), (height, self.added))
        owned = sp.diags_array(self.is_owner * 1.0) @ original.A[self.sources]
        b, c = self.reduce_vectors(original.b, original.c) or (original.b, original.c)
        P = original.P
        if P is not None:
            P = canonical(sp.block_diag([P, sp.csr_array((self.added,) * 2)], "csr"))
        cones = Cones.joined([original.cones.taken(is_whole), Cones.alike(SEMIDEFINITE, sizes)])
        A = canonical(sp.hstack([owned, moves], "csr"))
        self.data = replace(original, hessian=P, c=c, A=A, b=b, cones=cones)

    def reduce_vectors(self, b: Array, c: Array) -> tuple[Array, Array] | None:
        if b[~self.is_covered].any():
            return None
        return b[self.sources] * self.is_owner, np.pad(c, (0, self.added))

    def reduce(self, start: Solution) -> Solution:
        x, y, s = start
        return Solution(
            np.pad(x, (0, self.added)), y[self.sources], s[self.sources] * self.is_owner
        )

    def restore(self, solution: Solution, is_certificate: bool) -> Solution:
        (x, parts, slacks), (rows, variables) = solution, self.shape
        y = summed_at(self.sources, parts * self.is_owner, rows)
        for first, order, cliques in self.splits:
            own = y[first : first + order * (order + 1) // 2]
            if np.isfinite(own).all() and own.any():
                own[:] = _completed(own, order, cliques)
        return Solution(x[:variables].copy(), y, summed_at(self.sources, slacks, rows))


def _completed(partial: Array, order: int, cliques: list[Clique]) -> Array:
    """The completion with the largest determinant, once a shift has made each clique definite."""
    is_upper = np.tri(order, dtype=bool).T
    matrix = np.zeros((order, order))
    matrix[is_upper] = partial / np.sqrt(2)
    matrix += matrix.T
    diagonal = matrix.reshape(-1)[:: order + 1]
    diagonal /= np.sqrt(2)
    members = (each.own + each.separator for each in cliques)
    least = min(np.linalg.eigvalsh(matrix[np.ix_(each, each)])[0] for each in members)
    diagonal += max(-1.1 * least, 0.0) + ROUNDING * abs(diagonal).max()
    # In this order, what is complete so far is a leading block.
    vertices = np.concatenate([each.own for each in cliques])
    rank, done = np.argsort(vertices), 0
    matrix = matrix[np.ix_(vertices, vertices)]
    for clique in cliques:
        shared, own = rank[clique.separator], slice(done, done + len(clique.own))
        known = matrix[shared, own]
        filled = np.linalg.solve(matrix[np.ix_(shared, shared)], known).T @ matrix[shared, :done]
        filled[:, shared] = known.T
        matrix[own, :done], matrix[:done, own], done = filled, filled.T, own.stop
    matrix = matrix[np.ix_(rank, rank)] * np.sqrt(2)
    np.fill_diagonal(matrix, matrix.diagonal() / np.sqrt(2))
    return matrix[is_upper]
