"""The arrays of some blocks, and the part of the whole problem that one segment takes from them."""

from typing import Any, NamedTuple, Self

import numpy as np
import scipy.sparse as sp

from fastadmm._types import Array, Indices, Mask
from fastadmm.problem import Problem
from fastadmm.programs import Lowering, as_sparse


class Piece(NamedTuple):
    """Minimise ½xᵀPx + qᵀx + constant, with bounds on x and then on the rows of G.

    The rows of G are those `owned` among the rows of the blocks' lowering.
    """

    P: Any
    q: Array
    constant: float
    G: Any
    lower: Array
    upper: Array
    owned: Indices


class Lowered:
    """`coupling` has the problem's own rows. The others are the blocks' private constraints."""

    def __init__(self, lowering: Lowering) -> None:
        P, self.q, A, self.lower, self.upper = lowering.arrays
        n, self.constant = len(self.q), lowering.constant
        self.P, self.A = sp.csr_array((n, n) if P is None else as_sparse(P)), as_sparse(A).tocsr()
        self.coupling = self.A[: lowering.problem.rhs.size]
        self.coupling.eliminate_zeros()
        first = lowering.matrix_rows
        self.boxes = np.arange(first, first + sum(lowering.boxes[3::4]))
        self.bounded = self.A.indices[self.A.indptr[self.boxes]]  # the variable of each such row
        self.least, self.most = np.full(n, -np.inf), np.full(n, np.inf)
        np.maximum.at(self.least, self.bounded, self.lower[self.boxes])
        np.minimum.at(self.most, self.bounded, self.upper[self.boxes])
        if (self.least > self.most).any():  # as rows, they lead to a proof of infeasibility
            self.boxes = self.bounded = self.boxes[:0]
            self.least[:], self.most[:] = -np.inf, np.inf

    @classmethod
    def of(cls, problem: Problem) -> Self | None:
        """`None` unless the problem is polyhedral and convex."""
        terms = (term for block in problem.blocks for term in block.function.terms())
        lowering = Lowering.of(problem)
        is_convex = lowering is not None and all(term.atom.is_convex() for term in terms)
        return cls(lowering) if lowering and is_convex else None

    def piece(self, owns: Mask) -> Piece:
        """With its private rows, and those of the problem's that it `owns`."""
        is_row = np.ones(self.A.shape[0], bool)
        is_row[: len(owns)], is_row[self.boxes] = owns, False
        owned = np.flatnonzero(is_row)
        bounds = np.append(self.least, self.lower[owned]), np.append(self.most, self.upper[owned])
        return Piece(self.P, self.q, self.constant, self.A[owned], *bounds, owned)

    def row_multipliers(self, owned: Indices, y: Array) -> Array:
        """For all rows of the lowering, from those of a piece's variables and rows."""
        whole, n = np.zeros(self.A.shape[0]), len(self.q)
        whole[owned], own = y[n:], y[self.bounded]
        is_active = np.where(
            own > 0,
            self.upper[self.boxes] == self.most[self.bounded],
            self.lower[self.boxes] == self.least[self.bounded],
        )
        _, firsts = np.unique(self.bounded[is_active], return_index=True)
        whole[self.boxes[is_active][firsts]] = own[is_active][firsts]
        return whole
