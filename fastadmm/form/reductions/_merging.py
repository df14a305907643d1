"""Merges small blocks whose functions are of one kind, so that a block costs no call of its own."""

from collections.abc import Hashable

import numpy as np

from fastadmm._types import Array, Indices
from fastadmm.form.reductions._base import Presolved, Reduction
from fastadmm.functions import Sum, Term, stacked, stacking_key
from fastadmm.operators import JOINABLE, side_by_side
from fastadmm.problem import Block, Problem, rearranged_problem

FEWEST = 12  # blocks of one kind; merging costs as much as setting up about half as many
LARGEST = 500  # entries of a block, above which its calls cost little beside its work


class MergedBlocks(Reduction):
    """Entry j of the merged problem's x is entry `order[j]` of the original's."""

    layout = "merged"

    def __init__(self, original: Problem, order: Indices) -> None:
        self.original, self.order = original, order

    def original_problem(self, problem: Problem) -> Problem:
        return self.original

    def restore(self, x: Array) -> None:
        x[self.order] = x.copy()

    restore_direction = restore

    def reduce(self, x: Array) -> None:
        x[:] = x[self.order]


def merge_blocks(problem: Problem) -> Presolved:
    """The problem as it is, if it has too few of a kind, or a smooth term that sees their order."""
    if len(problem.blocks) < FEWEST or problem.smooth is not None:
        return Presolved(problem)
    terms, sizes = [block.function.terms() for block in problem.blocks], np.diff(problem.starts)
    kinds: dict[Hashable, list[int]] = {}
    for k, (shape, matrix) in enumerate(zip(problem.shapes, problem.matrices, strict=True)):
        suits = len(shape) == 1 and 0 < shape[0] <= LARGEST and type(matrix) in JOINABLE
        kinds.setdefault(stacking_key(terms[k]) if suits else None, []).append(k)
    groups = [members for key, members in kinds.items() if key is not None]
    blocks, order = [], []
    for members in (members for members in groups if len(members) >= FEWEST):
        alike = zip(*(terms[k] for k in members), strict=True)
        joined: list[Term] = [stacked(each, sizes[members]) for each in alike]
        if all(term.atom.is_convex() for term in joined):  # or an error must name the block
            blocks.append(Block(Sum(joined), side_by_side([problem.matrices[k] for k in members])))
            order += members
    if not blocks:
        return Presolved(problem)
    others = sorted(set(range(len(sizes))).difference(order))
    order += others
    moves = np.array(problem.starts[1:])[order] - np.cumsum(sizes[order])
    entries = np.arange(problem.starts[-1]) + np.repeat(moves, sizes[order])
    return Presolved(rearranged_problem(problem, blocks, others), MergedBlocks(problem, entries))
