"""Covers the pattern of a sparse symmetric matrix by a tree of cliques, merged by counted cost."""

from dataclasses import dataclass, field

import numpy as np
import scipy.sparse as sp

from fastadmm._types import Array, Indices
from fastadmm_kernels.cones.semidefinite import step_work
from fastadmm_kernels.linalg.kkt import dense_factor_work
from fastadmm_kernels.linalg.ordering import minimum_degree

# For each entry of a Schur complement: to compute it, to factor around it, and a step's share of
# ordering it.
SCHUR_ENTRY_WORK = 60
WORTHWHILE = 0.5  # of the whole cone's cost, since ADMM needs more iterations on the cliques


@dataclass(eq=False)
class Clique:
    """It shares its `separator` with its parent. No clique nearer the root has its `own` vertices.

    `coupled` counts the variables in its entries, and `below` those that it shares with children.
    """

    own: list[int]
    separator: list[int]
    coupled: float
    below: float = 0.0
    parent: "Clique | None" = None
    children: list["Clique"] = field(default_factory=list)

    @property
    def shared(self) -> int:
        """The entries that it shares with its parent, each of which is one more variable."""
        return len(self.separator) * (len(self.separator) + 1) // 2

    def work(self, most_coupled: int) -> float:
        nodes = min(self.coupled, most_coupled) + self.shared + self.below
        return _work(len(self.own) + len(self.separator), nodes)

    def absorbing(self, child: "Clique") -> "Clique":
        below = self.below + child.below - child.shared
        return Clique(self.own + child.own, self.separator, self.coupled + child.coupled, below)


def _work(order: int, nodes: float) -> float:
    """Of a Newton step on one cone."""
    return step_work(order) + dense_factor_work(nodes, 0.5 * SCHUR_ENTRY_WORK * nodes**2)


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
    rank = np.argsort(elimination)
    earlier = np.where(rank[rows] < rank[columns], rows, columns)
    cliques = _supernodes(graph, elimination, rank, np.bincount(earlier, counts, order))
    cliques = _merged(cliques, variables)
    if sum(each.work(variables) for each in cliques) > WORTHWHILE * _work(order, variables):
        return None
    return cliques[::-1]


def _supernodes(graph: sp.csr_array, elimination: Indices, rank: Indices, counts: Array) -> list[Clique]:
    """The maximal cliques of the filled graph, with children first."""
    later = graph.toarray()[elimination][:, elimination] != 0
    waiting: list[list[Clique]] = [[] for _ in rank]
    finished: dict[Clique, None] = {}
    for k, vertex in enumerate(elimination.tolist()):
        neighbours = k + 1 + np.flatnonzero(later[k, k + 1 :])
        children = waiting[k]
        clique = next((c for c in children if len(c.separator) > len(neighbours)), None)
        clique = clique or Clique([], [], 0.0)
        finished.pop(clique, None)
        clique.own.append(vertex)
        clique.separator, clique.coupled = elimination[neighbours].tolist(), clique.coupled + counts[vertex]
        for child in children:
            if child is not clique:
                child.parent, clique.below = clique, clique.below + child.shared
                clique.children.append(child)
        finished[clique] = None
        if len(neighbours):
            later[neighbours[0], neighbours] = True
            waiting[neighbours[0]].append(clique)
    return list(finished)


def _merged(cliques: list[Clique], variables: int) -> list[Clique]:
    """From the leaves up, each clique takes in the children that make a step cheaper."""
    gone = set()
    for clique in cliques:
        queue, clique.children = sorted(clique.children, key=lambda child: child.shared), []
        while queue:
            child = queue.pop()
            both = clique.absorbing(child)
            if both.work(variables) < clique.work(variables) + child.work(variables):
                clique.own, clique.coupled, clique.below = both.own, both.coupled, both.below
                queue += sorted(child.children, key=lambda each: each.shared)
                gone.add(child)
            else:
                child.parent = clique
                clique.children.append(child)
    return [clique for clique in cliques if clique not in gone]
