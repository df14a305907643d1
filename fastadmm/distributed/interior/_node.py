"""What a worker holds for a group of blocks, and what it does in each round.

A node changes in place, since its arrays and its factor are large. The pool keeps a log of the
messages so far, and a node that was lost or moved catches up by going through it again.
"""

from collections.abc import Callable, Sequence
from functools import partial
from typing import Any

import numpy as np
import scipy.sparse as sp

from fastadmm._types import Array, Indices, Mask
from fastadmm.distributed.interior import _conditions as conditions
from fastadmm.distributed.interior._condensing import Condenser
from fastadmm.distributed.interior._pieces import Lowered
from fastadmm.distributed.interior._segment import Segment
from fastadmm.distributed.rounds import Message, Pool, Report
from fastadmm.problem import Block, Problem
from fastadmm_kernels.runtime import Team

CLAIMED_BYTES = 10**7  # so that Dask brings the tasks to the node, and not the node to the tasks


class GroupNode:
    def __init__(
        self, blocks: list[Block], rhs: Any, sense: Any, threads: int, number: int
    ) -> None:
        self.arguments = blocks, rhs, sense, threads, number
        self.group, self.heard = Group(*self.arguments), 0

    def __reduce__(self) -> tuple[Any, ...]:
        return type(self), self.arguments

    def __sizeof__(self) -> int:
        return CLAIMED_BYTES

    def hear(self, first: int, messages: Sequence[Message]) -> Report | None:
        """Answers the last message. They count from `first`, and `None` asks for them all."""
        if not first <= self.heard < first + len(messages):
            if first:
                return None
            self.group, self.heard = Group(*self.arguments), 0
        unheard, self.heard = messages[self.heard - first :], -1  # in case a call raises
        reports = [method(self.group, *arguments) for method, arguments in unheard]
        self.heard = first + len(messages)
        return reports[-1]


def ask(pool: Pool, method: Callable[..., Report], *arguments: Any) -> Report:
    """One round: call this method of every group, and merge their reports."""
    return pool.tell((method, arguments))


class Group:
    """Its methods come in the order of the rounds. A vector on the border has all of its nodes."""

    def __init__(
        self, blocks: list[Block], rhs: Any, sense: Any, threads: int, number: int
    ) -> None:
        self.blocks, self.stated = blocks, partial(Problem, rhs=rhs, sense=sense)
        self.team, self.number = Team(threads), number
        self.points: dict[int, tuple[Array, Array]] = {}

    def describe(self) -> Report:
        """Lists the rows' shape, and each block's shape, name, and rows and columns in use."""
        problem = self.stated(self.blocks)
        self.starts, self.lowered, used = np.array(problem.starts), Lowered.of(problem), None
        if self.lowered is not None:
            entries, count = self.lowered.coupling.tocoo(), len(self.blocks)
            owners = np.repeat(np.arange(count), np.diff(self.starts))
            ones = np.ones(entries.nnz)
            self.touches = sp.csr_array(
                (ones, (owners[entries.col], entries.row)), (count, entries.shape[0])
            )
            columns = np.bincount(owners[np.unique(entries.col)], minlength=count)
            used = np.diff(self.touches.indptr), columns
        names = [block.name for block in self.blocks]
        return Report(lists=((problem.rhs.shape, problem.shapes, names, used),))

    def count_rows(self, hubs: list[Indices]) -> Report:
        """Sums the rows that it touches, with and without its hubs. Lists those blocks."""
        is_other = np.ones(len(self.blocks))
        is_other[hubs[self.number]] = 0
        counts = [(self.touches.T @ each > 0).astype(np.int32) for each in (1 + is_other, is_other)]
        return Report(tuple(counts), (), tuple(self.blocks[k] for k in hubs[self.number]))

    def build(self, hubs: list[Indices], hub_matrix: Any, is_shared: Mask) -> Report:
        """The border has the hubs' variables, and then the shared rows."""
        if len(own := hubs[self.number]):
            others = [block for k, block in enumerate(self.blocks) if k not in own]
            self.lowered = Lowered.of(self.stated(others or [no_block(len(is_shared))]))
        assert self.lowered is not None
        coupling = self.lowered.coupling
        piece = self.lowered.piece((np.diff(coupling.indptr) > 0) & ~is_shared)
        (m, n), copies = (
            piece.G.shape,
            hub_matrix[piece.owned[piece.owned < len(is_shared)]].T.tocsr(),
        )
        copies.resize(copies.shape[0], m)
        ties = sp.block_array([[None, copies], [coupling[is_shared], None]], format="csr")
        self.border_size, self.places = ties.shape[0], np.flatnonzero(np.diff(ties.indptr))
        self.segment = Segment(piece, ties[self.places], self.team)
        self.norms: Array | None = None
        return Report((np.array([n, m]),), (len(self.places),))

    def spread(self, values: Array) -> Array:
        """The end of a vector on the segment and its part of the border, on the whole border."""
        whole = np.zeros(self.border_size)
        whole[self.places] = values[len(values) - len(self.places) :]
        return whole

    def equilibrate(self, factors: Array) -> Report:
        if self.norms is not None:
            self.segment.equilibrate(self.norms[: self.segment.size])
        self.norms = self.segment.column_norms(factors[self.places])
        return Report((self.spread(self.norms),))

    def rescale(self, factors: Array) -> Report:
        assert self.norms is not None
        self.segment.equilibrate(self.norms[: self.segment.size])
        self.segment.round_factors()
        report = self.segment.rescale(factors[self.places])
        self.condenser = Condenser(self.segment)
        return report

    def start(self, primal: float, dual: float, has_costs: bool) -> Report:
        return Report((self.segment.start(primal, dual, has_costs),))

    def linearise(self, move: Any, border: Array, proximal: float, balance: float) -> Report:
        """After the `move`, sums the border's products, its Schur complement and its right side."""
        segment, count = self.segment, len(self.places)
        if move:
            segment.move(*move)
        products = segment.matrix.product(*segment.unknowns(), border[self.places])
        sizes, peaks, _ = segment.linearise(products, proximal, balance)
        i, j = np.tril_indices(count)
        entries = (
            self.condenser.complement(segment.diagonal)[i, j],
            (self.places[i], self.places[j]),
        )
        complement = sp.csr_array(entries, (self.border_size, self.border_size))
        return Report((*sizes, self.spread(products), complement, *self.aim().sums), peaks)

    def aim(self, change: Any = None, *arguments: float) -> Report:
        if change:
            change(self.segment, *arguments)
        return Report((self.spread(self.condenser.reduced(self.segment.rhs)),))

    def complete(self, border: Array) -> Report:
        return self.segment.complete(self.condenser.solution(border[self.places]))

    def products(self, own: Array, border: Array) -> tuple[Array, Array]:
        parts = own, border[self.places]
        return self.segment.matrix.product(*parts), self.segment.matrix.summands(*parts)

    def measure(self, move: Any, border: Array, scales: Any, number: int, kept: list) -> Report:
        """It keeps the point by this `number`, and of the earlier ones those that are `kept`."""
        segment = self.segment
        if move:
            segment.move(*move)
        own = conditions.within_bounds(segment)
        x, found = own[: segment.variables], self.products(own, border)
        self.points = {k: self.points[k] for k in kept} | {number: (x, segment.y.copy())}
        sums, peaks, _ = conditions.measure(segment, x, *found, scales)
        return Report((*sums, *map(self.spread, found)), peaks)

    def weigh(self, is_ray: bool, level: float, border: Array, number: int) -> Report:
        """It keeps the direction as the point of this `number`."""
        direction = conditions.denoised(self.segment, is_ray, level)
        found = self.products(direction, border)
        self.points[number] = direction[: self.segment.variables], direction
        sums, peaks, _ = conditions.weigh(self.segment, is_ray, direction, *found)
        return Report((*sums, *map(self.spread, found)), peaks)

    def point(self, number: int, has_terms: bool) -> Report:
        assert self.lowered is not None
        return Report(
            lists=(restored(self.segment, self.lowered, *self.points[number], has_terms),)
        )


def restored(segment: Segment, lowered: Lowered, x: Array, y: Array, has_terms: bool) -> tuple:
    """In the caller's units: x, the problem's rows that it owns, their y, and y for all rows."""
    n, piece = segment.variables, segment.piece
    y, rows = y * segment.units, piece.owned[piece.owned < lowered.coupling.shape[0]]
    whole = lowered.row_multipliers(piece.owned, y) if has_terms else None
    return x * segment.factors[:n], rows, y[n : n + len(rows)], whole


def no_block(rows: int) -> Block:
    """Stands for an empty list of blocks. It has no variables."""
    return Block(None, sp.csc_array((rows, 0)))  # type: ignore[arg-type]
