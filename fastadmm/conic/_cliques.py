"""Covers the pattern of a sparse symmetric matrix by a tree of cliques, merged by counted cost."""

import heapq
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import scipy.sparse as sp

from fastadmm._types import Array, Indices
from fastadmm_kernels.cones import step_work
from fastadmm_kernels.linalg import dense_factor_work, minimum_degree
from fastadmm_kernels.runtime import SCHUR_ENTRY_WORK

STALE = 0.2  # a merge this near to the best goes ahead, which saves sorting all again
# A fraction of the whole cone's cost, since ADMM needs more iterations on the cliques.
WORTHWHILE = 0.6


@dataclass(eq=False)
class Clique:
    """It shares its `separator` with its parent, and no ancestor has its `own` vertices."""

    own: list[int]
    separator: list[int]
    parent: "Clique | None" = None


class Sizes(NamedTuple):
    """A clique's cost. Its entries hold `coupled` variables, and its children share `below`."""

    own: int
    separator: int
    coupled: float
    below: int

    @property
    def shared(self) -> int:
        """The entries that it shares with its parent, each of which is one more variable."""
        return self.separator * (self.separator + 1) // 2

    def work(self, variables: int) -> float:
        """The cost of a Newton step, if the whole matrix holds so many variables."""
        nodes = min(self.coupled, variables) + self.shared + self.below
        schur = dense_factor_work(nodes, 0.5 * SCHUR_ENTRY_WORK * nodes**2)
        return step_work(self.own + self.separator) + schur

    def absorbing(self, child: "Sizes") -> "Sizes":
        below = self.below + child.below - child.shared
        return Sizes(self.own + child.own, self.separator, self.coupled + child.coupled, below)


def cliques_of(
    order: int, rows: Indices, columns: Indices, counts: Array, variables: int
) -> list[Clique] | None:
    """With parents first; or `None` if the whole matrix is the cheaper.

    Entry (rows[k], columns[k]) holds counts[k] of the matrix's `variables`.
    """
    off = rows != columns
    graph = sp.csr_array((np.ones(off.sum()), (rows[off], columns[off])), (order, order))
    graph = graph + graph.T
    elimination = minimum_degree(graph.indptr.astype(np.intp), graph.indices.astype(np.intp))
    assert elimination is not None
    rank, cliques = np.argsort(elimination), _supernodes(graph, elimination)
    held = np.bincount(np.where(rank[rows] < rank[columns], rows, columns), counts, order).tolist()
    sizes = {
        c: Sizes(len(c.own), len(c.separator), sum(held[v] for v in c.own), 0) for c in cliques
    }
    for each in cliques:
        if each.parent:
            above = sizes[each.parent]
            sizes[each.parent] = above._replace(below=above.below + sizes[each].shared)
    absorbed, work = _best_merges(cliques, sizes, variables)
    if work > WORTHWHILE * Sizes(order, 0, variables, 0).work(variables):
        return None
    for each in cliques[::-1]:
        if each.parent in absorbed:
            each.parent = each.parent and each.parent.parent
        if each.parent and each in absorbed:
            each.parent.own += each.own
    return [each for each in cliques[::-1] if each not in absorbed]


def _supernodes(graph: sp.csr_array, elimination: Indices) -> list[Clique]:
    """The maximal cliques of the filled graph, with children first."""
    later = graph[elimination][:, elimination].astype(bool).toarray()
    waiting: list[list[Clique]] = [[] for _ in elimination]
    finished: dict[Clique, None] = {}
    for k, vertex in enumerate(elimination.tolist()):
        neighbours = k + 1 + np.flatnonzero(later[k, k + 1 :])
        larger = (child for child in waiting[k] if len(child.separator) > len(neighbours))
        clique = next(larger, None) or Clique([], [])
        clique.own.append(vertex)
        clique.separator = elimination[neighbours].tolist()
        for child in waiting[k]:
            child.parent = None if child is clique else clique
        finished[clique] = finished.pop(clique, None)
        if len(neighbours):
            later[neighbours[0], neighbours] = True
            waiting[neighbours[0]].append(clique)
    return list(finished)


def _best_merges(
    cliques: list[Clique], sizes: dict[Clique, Sizes], variables: int
) -> tuple[set[Clique], float]:
    """The cliques that should join their parents, and the cost of a step once they have.

    It merges the best pair until none is left, and then goes back to the cheapest stage. A merge
    that loses often opens the way to one that gains more.
    """
    parents, merged = {each: each.parent for each in cliques if each.parent}, dict[Clique, None]()

    def parent_of(child: Clique) -> Clique:
        while parents[child] in merged:
            parents[child] = parents[parents[child]]
        return parents[child]

    def loss(child: Clique) -> float:
        above, own = sizes[parent_of(child)], sizes[child]
        return above.absorbing(own).work(variables) - above.work(variables) - own.work(variables)

    heap = [(loss(each), k) for k, each in enumerate(cliques) if each.parent]
    heapq.heapify(heap)
    totals = [sum(each.work(variables) for each in sizes.values())]
    while heap:
        child = cliques[(k := heapq.heappop(heap)[1])]
        found = loss(child)  # another merge may have changed it
        if heap and found > heap[0][0] + STALE * abs(heap[0][0]):
            heapq.heappush(heap, (found, k))
            continue
        sizes[parent_of(child)] = sizes[parent_of(child)].absorbing(sizes[child])
        merged[child] = None
        totals.append(totals[-1] + found)
    return set(list(merged)[: int(np.argmin(totals))]), min(totals)
