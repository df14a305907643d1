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
        self.vector = np.zeros(self.size + self.border)

    def complement(self, diagonal: Array) -> Array:
        """Factor, and give the Schur complement. With repeated blocks, it needs only their tip."""
        self.core, rows, self.first = self.analysis.factor, self.ties, self.size
        own = np.zeros(())
        self.core.factor(self.padded(diagonal, HELD))
        self.has_tip = (tip := self.analysis.tip()) is not None
        if tip is not None:
            self.core, triplets, pivots = tip
            lower = sp.csr_array(triplets, (self.core.size, self.core.size))
            self.first = len(pivots) - self.border
            rows, own = (lower + lower.T)[self.first : len(pivots)], np.diag(pivots[self.first :])
        columns = [rows @ _solved(self.core, self.first + j) for j in range(self.border)]
        return np.reshape(columns, (self.border, self.border)) + own

    def padded(self, own: Array, on_border: float) -> Array:
        self.vector[: self.size], self.vector[self.size :] = own, on_border
        return self.vector

    def reduced(self, rhs: Array) -> Array:
        """What the border's right-hand side gains."""
        vector = self.padded(rhs, 0.0)
        self.core_rhs = self.analysis.to_tip(vector) if self.has_tip else vector
        self.core.solve_in_place(solution := self.core_rhs.copy())
        return HELD * solution[self.first : self.first + self.border]

    def solution(self, on_border: Array) -> Array:
        """For the right-hand side that was last `reduced`."""
        self.core_rhs[self.first : self.first + self.border] += HELD * on_border
        self.core.solve_in_place(self.core_rhs)
        if self.has_tip:
            self.analysis.from_tip(self.core_rhs, self.vector)
        return self.vector[: self.size]


def _solved(factor: Any, node: int) -> Array:
    """With this node of the border at 1, and the others at 0."""
    solution = np.zeros(factor.size)
    solution[node] = HELD
    factor.solve_in_place(solution)
    return solution
