"""A restatement of a cone program whose rows are linear functions of the original's."""

from dataclasses import replace
from typing import Any

import numpy as np
import scipy.sparse as sp

from fastadmm._types import Array, Stored
from fastadmm.conic._data import ConeData, Solution


def canonical(matrix: Stored) -> Stored:
    """A product of sparse matrices has unsorted indices, and the kernels need them sorted."""
    if sp.issparse(matrix):
        (matrix := sp.csr_array(matrix)).sum_duplicates()
    return matrix


class Reduction:
    """`data` is the restated program. This base leaves it as it is."""

    stages: tuple[str, ...] = ()
    rows: Any = None  # the matrix that makes the new rows from the old, if a gradient may need it

    def __init__(self, original: ConeData) -> None:
        self.data = original

    def reduce_vectors(self, b: Array, c: Array) -> tuple[Array, Array] | None:
        """`None` if the restatement does not suit them."""
        return b, c

    def reduce(self, start: Solution) -> Solution:
        return start

    def restore(self, solution: Solution, is_certificate: bool) -> Solution:
        """The other parts of a certificate are zero."""
        return solution


class BoxAsRows(Reduction):
    """The box cone as the inequalities t ≥ 0, s − t·lower ≥ 0 and t·upper − s ≥ 0."""

    def __init__(self, original: ConeData) -> None:
        assert original.box is not None
        (lower, upper), top, rows = original.box, original.linear, len(original.b)
        self.bounds, self.top, self.bottom = original.box, top, top + 1 + len(lower)
        unit = sp.eye_array(rows, format="csr")
        sides = [
            sign * (unit[top + 1 + finite] - sp.csr_array(bound[finite, None]) @ unit[[top]])
            for sign, bound in ((1, lower), (-1, upper))
            if len(finite := np.flatnonzero(np.isfinite(bound)))
        ]
        self.rows = sp.vstack([unit[: top + 1], *sides, unit[self.bottom :]], "csr")
        self.added = 1 + sum(side.shape[0] for side in sides)
        self.data = replace(
            original,
            A=canonical(self.rows @ original.A),
            b=self.rows @ original.b,
            nonnegatives=original.nonnegatives + self.added,
            box=None,
        )
        self.original = original

    def reduce_vectors(self, b: Array, c: Array) -> tuple[Array, Array]:
        self.original = replace(self.original, b=b)
        return self.rows @ b, c

    def reduce(self, start: Solution) -> Solution:
        y, box = start.y.copy(), slice(self.top, self.top + self.added)
        y[self.top] = 0
        y = self.rows @ y
        y[box] = np.maximum(y[box], 0.0)
        return Solution(start.x, y, self.rows @ start.s)

    def restore(self, solution: Solution, is_certificate: bool) -> Solution:
        (x, y, s), top = solution, self.top
        inside = (self.original.finite_b * (not is_certificate) - self.original.A @ x)[
            top + 1 : self.bottom
        ]
        bounds = (side * np.where(np.isfinite(side), s[top], 1.0) for side in self.bounds)
        inside = np.clip(inside, *bounds)
        return Solution(x, y @ self.rows, np.r_[s[: top + 1], inside, s[top + self.added :]])
