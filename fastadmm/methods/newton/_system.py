"""Lays out the KKT system of a restatement: which cones are eliminated, and what that couples."""

from typing import Any

import numpy as np

from fastadmm._types import Indices
from fastadmm.linear import analyse, most_factor_entries
from fastadmm.methods.newton._restatement import Restatement
from fastadmm.operators import Triplets, from_stored
from fastadmm_kernels.cones.barrier import Barrier
from fastadmm_kernels.cones.nonsymmetric import Nonsymmetric
from fastadmm_kernels.cones.projection import SECOND_ORDER, SEMIDEFINITE
from fastadmm_kernels.cones.schur import Schur
from fastadmm_kernels.cones.second_order import SecondOrder
from fastadmm_kernels.cones.semidefinite import Semidefinite
from fastadmm_kernels.linalg.kkt import dense_factor_work
from fastadmm_kernels.newton.block_kkt import BlockKKT
from fastadmm_kernels.runtime.team import Team

COPIES = 4  # of an entry of a Schur complement, in the analysis and the factor


class SystemLayout:
    """Construction is cheap and finds `least_work`, of one step. `kkt` orders the matrix.

    A semidefinite cone is eliminated by its rows, and couples the variables in them. But if each
    of its rows is a bare variable of its own, those go too, and it couples their other rows.
    """

    def __init__(self, restated: Restatement) -> None:
        self.restated, cones = restated, restated.cones
        rows, self.variables = restated.matrix.shape
        self.starts = cones.starts
        self.first_matrix = int(np.count_nonzero(cones.kinds < SEMIDEFINITE))
        top = restated.first_cone + self.starts[self.first_matrix]  # the first eliminated row
        entries = Triplets.of(restated.matrix)
        self.others = entries.taken(entries.rows < top)
        own = entries.taken(entries.rows >= top).moved(-restated.first_cone)
        self.labels = cones.labels
        self.is_inverted = ~self.has_own_variables(own)
        is_pivot = ~self.is_inverted[self.labels[own.rows]]
        self.pivots = own.taken(is_pivot)
        is_kept = np.arange(self.variables + rows) < self.variables + top
        is_kept[self.pivots.columns] = False
        self.kept, self.nodes = np.flatnonzero(is_kept), np.where(is_kept, is_kept.cumsum() - 1, -1)
        self.barriers = self.plain_barriers()
        self.least_work = 0.0
        if self.first_matrix < len(cones.kinds):
            self.add_matrices(own.taken(~is_pivot))
        self.least_work += sum(barrier.work for barrier in self.barriers)
        if COPIES * sum(barrier.entries for barrier in self.barriers) > most_factor_entries():
            self.least_work = np.inf

    def has_own_variables(self, own: Triplets) -> Any:
        """For each cone; and only if that leaves fewer nodes coupled than its rows would."""
        (rows, columns, _), count, sizes = own, len(self.starts) - 1, np.diff(self.starts)
        is_lone = self.restated.is_bare & (np.bincount(columns, minlength=self.variables) == 1)
        is_single = np.bincount(rows, minlength=len(self.labels))[rows] == 1
        suits = np.bincount(self.labels[rows], is_single & is_lone[columns], count) == sizes
        owners = np.full(self.variables, -1)
        owners[columns] = self.labels[rows]
        touching = owners[self.others.columns]
        pairs = np.unique((self.others.rows * count + touching)[touching >= 0])
        return suits & (np.bincount(pairs % max(count, 1), minlength=count) < sizes)

    def plain_barriers(self) -> list[Barrier]:
        """Of the cones that stay in the matrix."""
        cones, barriers = self.restated.cones, list[Barrier]()
        first, middle = (np.count_nonzero(cones.kinds < SECOND_ORDER + k) for k in (0, 1))
        if first < middle:
            barriers.append(SecondOrder(self.starts[first : middle + 1]))
        if middle < self.first_matrix:
            triples = cones.taken(slice(middle, self.first_matrix))
            barriers.append(Nonsymmetric(self.starts[middle], triples.kinds, triples.exponents))
        for barrier in barriers:
            barrier.node = self.nodes[self.variables + self.restated.first_cone + barrier.first]
        return barriers

    def add_matrices(self, inverted: Triplets) -> None:
        """Each cone gets the matrix of every node that it couples, with the densest first."""
        pivot_of = np.full(self.variables, -1)
        pivot_of[self.pivots.columns] = np.arange(len(self.pivots.columns))
        rows, columns, values = self.others.taken(pivot_of[self.others.columns] >= 0)
        places = np.append(inverted.rows, self.pivots.rows[pivot_of[columns]])
        nodes = self.nodes[np.append(inverted.columns, self.variables + rows)]
        values = np.append(inverted.entries, values / self.pivots.entries[pivot_of[columns]])
        owners = self.labels[places]
        keys, members, counts = np.unique(
            owners * len(self.nodes) + nodes, return_inverse=True, return_counts=True
        )
        order = np.lexsort((-counts, keys // len(self.nodes)))
        by_member = np.argsort(np.argsort(order)[members], kind="stable")
        places, values = (places - self.starts[owners])[by_member], values[by_member]
        owners, nodes = np.divmod(keys[order], len(self.nodes))
        starts: Indices = np.append(0, counts[order].cumsum())
        ends = owners.searchsorted(np.arange(len(self.starts))).tolist()
        for k in range(self.first_matrix, len(self.starts) - 1):
            own, side = starts[ends[k] : ends[k + 1] + 1], self.starts[k + 1] - self.starts[k]
            entries = slice(own[0], own[-1])
            schur = Schur(int((2 * side) ** 0.5), own - own[0], places[entries], values[entries])
            coupled = nodes[ends[k] : ends[k + 1]]
            self.barriers.append(Semidefinite(self.starts[k], schur, coupled, self.is_inverted[k]))
        self.least_work = dense_factor_work(np.diff(ends).max(), 0)

    def kkt(self, team: Team) -> BlockKKT:
        restated, (rows, columns, values) = self.restated, self.others
        fixed = Triplets(self.nodes[self.variables + rows], self.nodes[columns], values)
        P, hessian_diagonal = None, np.zeros(self.variables)
        if restated.hessian is not None:
            rows, columns, values = Triplets.of(restated.hessian)
            below = Triplets(self.nodes[rows], self.nodes[columns], values).taken(rows > columns)
            fixed = Triplets.joined([fixed, below])
            P, hessian_diagonal = from_stored(restated.hessian), restated.hessian.diagonal()
        fixed = fixed.taken(fixed.columns >= 0)
        count, size = len(fixed.rows), len(self.kept)
        for barrier in self.barriers:
            barrier.entry, barrier.extra_node = count, size
            count, size = count + barrier.entries, size + barrier.extra_nodes
        zeros = np.zeros(count - len(fixed.rows))
        places = zeros.astype(np.intp)
        rows, columns, entries = Triplets.joined([fixed, Triplets(places, places, zeros)])
        for barrier in self.barriers:
            barrier.write_pattern(rows, columns)
        n, top = self.variables, self.variables + restated.first_cone
        diagonal, roots = np.zeros(len(restated.units)), np.sqrt(restated.units)
        diagonal[top - len(restated.square_weights) : top] = -1 / restated.square_weights
        roots[:n] = 1 / roots[:n]
        return BlockKKT(
            P and P.kernel(team),
            np.maximum(hessian_diagonal, 0.0),
            from_stored(restated.matrix).kernel(team),
            len(self.labels),
            self.barriers,
            analyse(size, rows, columns, entries, team, may_change=True),
            entries,
            self.kept,
            self.pivots,
            diagonal,
            roots,
        )
