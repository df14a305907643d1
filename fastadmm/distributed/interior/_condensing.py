"""Eliminates a segment's own unknowns from the Newton step, and leaves those of the border.

The border's nodes are factored too, with a pivot so large that nothing else feels them. A solve
then holds them at whatever their right-hand side is, over that pivot. So any order and any kind of
factor will do.
"""

from typing import Any

import numpy as np
import scipy.sparse as sp

from fastadmm._types import Array
from fastadmm.distributed.interior._segment import Segment
from fastadmm.linear import analyse

HELD = 1e60


class Condenser:
    def __init__(self, segment: Segment) -> None:
        self.size, self.ties = segment.size, segment.matrix.lower[segment.size :]
        self.border, lower = self.ties.shape[0], segment.matrix.lower.tocoo()
        self.analysis = analyse(
            lower.shape[0], lower.row, lower.col, lower.data, segment.team,
            variables=segment.variables, held=self.border,
        )  # fmt: skip

    def complement(self, diagonal: Array) -> Array:
        """Factor, and give the Schur complement. With repeated blocks, it needs only their tip."""
        factor, rows, own = self.analysis.factor, self.ties, np.zeros(self.border)
        factor.factor(np.append(diagonal, np.full(self.border, HELD)))
        first = self.size
        if (tip := self.analysis.tip()) is not None:
            factor, triplets, pivots = tip
            lower = sp.csr_array(triplets, (factor.size, factor.size))
            first = len(pivots) - self.border
            rows, own = (lower + lower.T)[first : len(pivots)], pivots[first:]
        columns = [rows @ _solved(factor, first + j) for j in range(self.border)]
        return np.reshape(columns, (self.border, self.border)) + np.diag(own)

    def reduced(self, rhs: Array) -> Array:
        """What the border's right-hand side gains."""
        self.analysis.factor.solve_in_place(solution := np.append(rhs, np.zeros(self.border)))
        return HELD * solution[self.size :]

    def solution(self, rhs: Array, on_border: Array) -> Array:
        self.analysis.factor.solve_in_place(solution := np.append(rhs, HELD * on_border))
        return solution[: self.size]


def _solved(factor: Any, node: int) -> Array:
    """With this node of the border at 1, and the others at 0."""
    solution = np.zeros(factor.size)
    solution[node] = HELD
    factor.solve_in_place(solution)
    return solution
