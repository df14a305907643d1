"""Merges small blocks whose functions are of one kind, so that a block costs no call of its own."""

import numpy as np

from fastadmm._types import Array, Indices
from fastadmm.form.reductions._base import Presolved, Reduction
from fastadmm.functions import Sum, stackable_groups
from fastadmm.operators import JOINABLE, side_by_side
from fastadmm.problem import Block, Problem, rearranged_problem

FEWEST = 12  # blocks of one kind; merging costs as much as setting up about half as many
LARGEST = 500  # entries of a block, above which its calls cost little beside its work


class MergedBlocks(Reduction):
    """Entry j of the merged problem's x is entry `order[j]` of the original's."""

    layout = "merged"

    def __init__(self, original: Problem, order: Indices, members: list[list[int]]) -> None:
        self.original, self.order, self.members = original, order, members

    def original_blocks(self, block: int) -> list[int]:
        return self.members[block]

    def original_problem(self, problem: Problem) -> Problem:
        return self.original

    def restore(self, x: Array) -> None:
        x[self.order] = x.copy()

    def reduce(self, x: Array) -> None:
        x[:] = x[self.order]


def merge_blocks(problem: Problem) -> Presolved:
    """The problem as it is, if it has too few of a kind, or a smooth term that sees their order."""
    if len(problem.blocks) < FEWEST or problem.smooth is not None:
        return Presolved(problem)
    small = [
        k
        for k, (shape, matrix) in enumerate(zip(problem.shapes, problem.matrices, strict=True))
        if len(shape) == 1 and 0 < shape[0] <= LARGEST and type(matrix) in JOINABLE
    ]
    sums, sizes = [problem.blocks[k].function.terms() for k in small], np.diff(problem.starts)
    blocks, order, groups = [], [], []
    for numbers, columns in stackable_groups(sums, FEWEST):
        members = [small[k] for k in numbers]
        own_sizes = sizes[members]
        joined = [column.stacked(own_sizes) for column in columns]
        if all(term.atom.is_convex() for term in joined):  # or an error must name the block
            blocks.append(Block(Sum(joined), side_by_side([problem.matrices[k] for k in members])))
            order += members
            groups.append(members)
    if not blocks:
        return Presolved(problem)
    is_kept = np.ones(len(sizes), bool)
    is_kept[order] = False
    others = np.flatnonzero(is_kept).tolist()
    places = np.array(order + others)
    moves = np.cumsum(sizes)[places] - np.cumsum(sizes[places])
    entries = np.arange(problem.starts[-1]) + np.repeat(moves, sizes[places])
    merged = MergedBlocks(problem, entries, groups + [[k] for k in others])
    return Presolved(rearranged_problem(problem, blocks, others), merged)
