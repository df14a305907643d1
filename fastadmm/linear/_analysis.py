"""Orders a sparse symmetric matrix, counts its factor, and picks the form that makes it faster."""

import numpy as np
import scipy.sparse as sp

from fastadmm._caching import cached_property
from fastadmm._types import Array, Indices, Stored
from fastadmm.linear._dissection import nested_dissection
from fastadmm.linear._step import BLAS_WORK, most_factor_entries
from fastadmm_kernels.linalg.ldl import SparseLDL
from fastadmm_kernels.linalg.ordering import minimum_degree
from fastadmm_kernels.linalg.supernodes import SupernodalLDL
from fastadmm_kernels.runtime.team import Team

PANEL_DENSITY = 12.0  # multiply-adds for each entry of L, above which panels pay
DISSECTION_WORK = 250.0  # for each entry of the matrix, in the work of one factorisation
DISSECTION_START = 2e7  # the work of starting METIS in a child process
COLUMN_FLOP_WORK = 1.3  # of a multiply-add in a factorisation by columns
COLUMN_ENTRY_WORK = 15  # for each entry of that factor
PANEL_ENTRY_WORK = 30  # the same by supernodes, which also gather and scatter


class Analysis:
    """Of the matrix with these entries on one side of its diagonal. It serves every refactoring."""

    def __init__(
        self, size: int, rows: Indices, columns: Indices, entries: Array, team: Team
    ) -> None:
        self.size, self.triplets, self.team = size, (rows, columns, entries), team
        both = (np.concatenate([rows, columns]), np.concatenate([columns, rows]))
        graph = sp.csr_array((np.ones(len(both[0]), bool), both), (size, size))
        starts, places = graph.indptr.astype(np.intp), graph.indices.astype(np.intp)
        self.ordering, self.order = "minimum degree", minimum_degree(starts, places)
        self.columnwise = self.counted(self.order)
        if _work(self.columnwise) > DISSECTION_START + DISSECTION_WORK * (len(places) + 4 * size):
            order = nested_dissection(starts, places)
            if order is not None and _work(other := self.counted(order)) < _work(self.columnwise):
                self.ordering, self.order, self.columnwise = "nested dissection", order, other
        self.entries, self.work = self.columnwise.entries, _work(self.columnwise)
        self.in_panels = self.columnwise.operations > PANEL_DENSITY * self.entries

    def permuted(self, order: Indices, upper: bool) -> tuple[Indices, Indices, Array]:
        rank = np.empty(self.size, np.intp)
        rank[order] = np.arange(self.size)
        rows, columns = rank[self.triplets[0]], rank[self.triplets[1]]
        places = (np.minimum(rows, columns), np.maximum(rows, columns))
        matrix: Stored = sp.csc_array(
            (self.triplets[2], places if upper else places[::-1]), (self.size,) * 2
        )
        return matrix.indptr.astype(np.intp), matrix.indices.astype(np.intp), matrix.data

    def counted(self, order: Indices) -> SparseLDL:
        return SparseLDL(*self.permuted(order, upper=True), order, most_factor_entries())

    @cached_property
    def factor(self) -> SparseLDL | SupernodalLDL:
        """Asking for it allocates the factor, and lets go of what only the analysis needed."""
        factor: SparseLDL | SupernodalLDL = self.columnwise
        if self.in_panels:
            parents, counts, post = self.columnwise.tree()
            rank = np.append(np.argsort(post), self.size)
            order = self.order[post]
            lower = self.permuted(order, upper=False)
            factor = SupernodalLDL(*lower, order, rank[parents[post]], counts[post], self.team)
        del self.triplets, self.columnwise
        return factor


def _work(ldl: SparseLDL) -> float:
    if not ldl.fits:
        return np.inf
    by_columns = COLUMN_FLOP_WORK * ldl.operations + COLUMN_ENTRY_WORK * ldl.entries
    return min(by_columns, 2 * BLAS_WORK * ldl.operations + PANEL_ENTRY_WORK * ldl.entries)
