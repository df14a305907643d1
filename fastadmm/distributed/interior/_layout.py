"""Decides what the border is, and sets up the nodes' segments and the caller's own.

A row that one node alone touches is that node's. A block such as the first stage of a stochastic
program touches the rows of all nodes, though it has few variables. It is a hub. The caller takes
it, so that its variables are shared in the place of those rows.
"""

import math
from typing import Any

import numpy as np
import scipy.sparse as sp

from fastadmm._types import Array, Indices, Shape
from fastadmm.distributed.interior._node import Group, ask, no_block
from fastadmm.distributed.interior._pieces import Lowered
from fastadmm.distributed.interior._segment import Segment
from fastadmm.distributed.rounds import Pool, merged
from fastadmm.problem import Problem
from fastadmm_kernels.runtime import Team

HUB_RATIO = 2  # the rows that a hub touches, over its variables in them
WIDEST_BORDER = 4000  # nodes that one group touches; their Schur complement is dense
RUIZ_ROUNDS = 4


class Layout:
    """`counts` are the groups' numbers of blocks. `places` are the border's, in the `centre`.

    `sharers` is the mean number of copies of a hub's variable.
    """

    def __init__(self, pool: Pool, rhs: Any, sense: Any) -> None:
        self.pool, self.rhs, self.sense = pool, rhs, sense
        rows, shapes, names, self.used = zip(*ask(pool, Group.describe).lists, strict=True)
        if len(set(rows)) > 1:
            raise ValueError(f"the blocks give the rows several shapes: {sorted(set(rows))}")
        self.rows: Shape = rows[0]
        self.counts = [len(each) for each in shapes]
        self.shapes: list[Shape] = [shape for each in shapes for shape in each]
        self.names: list[str | None] = [name for each in names for name in each]
        self.sizes = np.array([math.prod(shape) for shape in self.shapes])
        self.starts: list[int] = [0, *self.sizes.cumsum().tolist()]

    def build(self) -> bool:
        """False unless every block is polyhedral, and the border is narrow enough."""
        if any(each is None for each in self.used):
            return False
        self.hubs, rows = self.likely_hubs(), math.prod(self.rows)
        (with_hubs, without), _, blocks = ask(self.pool, Group.count_rows, self.by_group(self.hubs))
        saved = np.count_nonzero(with_hubs > 1) - np.count_nonzero(without > 1)
        if saved <= self.sizes[self.hubs].sum():
            self.hubs, without, blocks = self.hubs[:0], with_hubs, ()
        copies, copied = (
            np.concatenate(each)[self.hubs].sum() for each in zip(*self.used, strict=True)
        )
        self.sharers = copies / copied if copied else 1.0
        rhs = np.broadcast_to(self.rhs, self.rows)
        lowered = Lowered.of(Problem(blocks or [no_block(rows)], rhs, sense=self.sense))
        if lowered is None:
            return False
        self.lowered = lowered
        is_shared, matrix = without > 1, self.lowered.coupling
        report = ask(self.pool, Group.build, self.by_group(self.hubs), matrix, is_shared)
        piece = self.lowered.piece(without != 1)
        (m, n), shared = piece.G.shape, np.searchsorted(piece.owned, np.flatnonzero(is_shared))
        self.centre = Segment(piece, sp.csr_array((0, n + m)), Team())
        self.places = np.append(np.arange(n), n + shared)
        self.variables, self.row_count = report.sums[0] + [n, m]
        return report.peaks[0] <= WIDEST_BORDER

    def likely_hubs(self) -> Indices:
        """Those with the most rows for each variable, while they are smaller than the coupling."""
        rows, columns = map(np.concatenate, zip(*self.used, strict=True))
        ranked = np.argsort(columns / np.maximum(rows, 1) + (rows == 0), kind="stable")
        is_small = np.cumsum(self.sizes[ranked]) < math.prod(self.rows)
        return np.sort(ranked[is_small & (rows >= HUB_RATIO * np.maximum(columns, 1))[ranked]])

    def by_group(self, blocks: Indices) -> list[Indices]:
        firsts = np.cumsum([0, *self.counts])
        parts = np.split(blocks, np.searchsorted(blocks, firsts[1:-1]))
        return [part - first for part, first in zip(parts, firsts, strict=False)]

    def joined(self, own: Array, border: Array) -> Array:
        """Add what the nodes have found for the border, to the centre's own vector."""
        own[self.places] += border
        return own

    def equilibrate(self) -> tuple[float, float]:
        """Gives the geometric means of the bounds and of the costs, in the new units."""
        centre, none = self.centre, np.zeros(0)
        for _ in range(RUIZ_ROUNDS):
            (norms,) = ask(self.pool, Group.equilibrate, centre.factors[self.places]).sums
            centre.equilibrate(self.joined(centre.column_norms(none), norms))
        centre.round_factors()
        theirs = ask(self.pool, Group.rescale, centre.factors[self.places])
        logs, counts = merged([theirs, centre.rescale(none)]).sums[0].T
        bounds, costs = np.exp(logs / np.maximum(counts, 1))
        return float(bounds), float(costs)
