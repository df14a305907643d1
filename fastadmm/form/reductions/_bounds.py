"""Folds the rows of lower ≤ Ax ≤ upper that have one entry into bounds on the variables.

A bound holds exactly, and adds no row to the linear system.
"""

import numpy as np

from fastadmm import _checks as check
from fastadmm._types import Array, Indices, Shape
from fastadmm.form import Iterate, Lifted
from fastadmm.form.reductions._base import Presolved, Reduction
from fastadmm.functions import Function
from fastadmm.operators import Operator, from_stored
from fastadmm.problem import bounded_problem
from fastadmm_kernels.stopping.programs import Program


class FoldedBounds(Reduction):
    """`program` holds the bounds on (x, Gx), where G is the `kept` rows of A."""

    def __init__(self, matrix: Operator, lower: Array, upper: Array) -> None:
        self.matrix, self.kept, self.singles = _split_rows(matrix)
        self.program = Program(matrix.shape[1], self.kept, self.singles)
        self.check_bounds(lower, upper)
        self.update(lower, upper)

    def applied(self, objective: Function) -> Presolved:
        bounds = self.program.lower, self.program.upper
        return Presolved(bounded_problem(objective, self.matrix, *bounds), self)

    def check_bounds(self, lower: Array, upper: Array) -> None:
        if self.program.first_crossed(lower, upper) >= 0:
            check.bounds(lower, upper)

    def update(self, lower: Array, upper: Array) -> None:
        """The restatement's bounds change in place."""
        self.crossed = self.program.set_bounds(lower, upper)

    @property
    def is_contradictory(self) -> bool:
        """Whether the rows that bound some variable leave it no value."""
        return self.crossed >= 0

    def original_rows(self, rows: Shape) -> Shape:
        return (self.program.rows,)

    def restore_multiplier(self, multiplier: Array, iterate: Iterate | None) -> Array:
        zeros = np.zeros(self.program.variables)
        return self.program.multipliers(iterate.y if iterate else np.append(zeros, multiplier))

    def reduce_multiplier(self, multiplier: Array) -> Array:
        return multiplier[self.kept]

    def lifted_multiplier(self, multiplier: Array) -> Array:
        """As `reduce_multiplier`, with the multipliers of the bounds in front."""
        rows, columns, entries = self.singles
        own = np.bincount(columns, entries * multiplier[rows], self.program.variables)
        return np.concatenate([own, multiplier[self.kept]])

    def restore_infeasibility(self, certificate: Array, lifted: Lifted) -> Array:
        y = np.append(np.zeros(lifted.variables), certificate)
        y[: lifted.variables] = -lifted.adjoint(y)
        return self.program.multipliers(y)


def _split_rows(matrix: Operator) -> tuple[Operator, Indices, tuple[Indices, Indices, Array]]:
    """The rows that are not simple bounds, their numbers, and the rest as (row, column, entry)."""
    entries, none = matrix.stored_matrix(), np.zeros(0, np.intp)
    if entries is None:
        return matrix, np.arange(matrix.shape[0]), (none, none, np.zeros(0))
    if isinstance(entries, np.ndarray):
        single = np.count_nonzero(entries, axis=1) == 1
        rows = np.flatnonzero(single)
        columns = (entries[rows] != 0).argmax(axis=1) if len(rows) else none
        values = entries[rows, columns]
    else:
        entries = entries.tocsr()
        rows = np.flatnonzero(np.diff(entries.indptr) == 1)
        rows = rows[entries.data[entries.indptr[rows]] != 0]
        columns, values = entries.indices[entries.indptr[rows]], entries.data[entries.indptr[rows]]
    kept = np.delete(np.arange(matrix.shape[0]), rows)
    return (
        from_stored(entries[kept]) if len(rows) else matrix,
        kept,
        (rows, columns.astype(np.intp), values),
    )
