"""Folds the rows of lower ≤ Ax ≤ upper that have one entry into bounds on the variables.

A bound holds exactly, and adds no row to the linear system.
"""

import numpy as np

from fastadmm._types import Array, Indices, Shape
from fastadmm.form import Iterate, Lifted
from fastadmm.form.reductions._base import Presolved, Reduction
from fastadmm.functions import Function
from fastadmm.operators import Operator, from_stored
from fastadmm.problem import bounded_problem
from fastadmm_kernels.programs import HUGE, STAND_IN, Folding


class FoldedBounds(Reduction):
    """`folding` holds the bounds on (x, Gx), where G is the `kept` rows of A."""

    def __init__(self, matrix: Operator, lower: Array, upper: Array) -> None:
        self.matrix, self.kept, singles = _split_rows(matrix)
        self.folding = Folding.of(matrix.shape[1], self.kept, singles)
        self.folding.set_bounds(lower, upper)

    def applied(self, objective: Function) -> Presolved:
        return Presolved(bounded_problem(objective, self.matrix, *self.folding.bounds), self)

    def original_rows(self, rows: Shape) -> Shape:
        return (self.folding.rows,)

    def restore_multiplier(self, multiplier: Array, iterate: Iterate | None) -> Array:
        zeros = np.zeros(self.folding.variables)
        return self.folding.multipliers(iterate.y if iterate else np.append(zeros, multiplier))

    def reduce_multiplier(self, multiplier: Array) -> Array:
        return multiplier[self.kept]

    def restore_infeasibility(self, certificate: Array, lifted: Lifted) -> Array:
        y = np.append(np.zeros(lifted.variables), certificate)
        y[: lifted.variables] = -lifted.adjoint(y)
        return self.folding.multipliers(y)


def without_stand_ins(matrix: Operator, lower: Array, upper: Array) -> tuple[Array, Array]:
    """With infinity for each huge bound that is far beyond its row's entries and other bound."""
    sizes = np.append(lower, upper)
    if not (np.isfinite(sizes) & (abs(sizes) >= HUGE)).any():
        return lower, upper
    norms = np.sqrt(matrix.squared_product(np.ones(matrix.shape[1])))
    least = np.maximum(HUGE, STAND_IN * norms)
    return (
        np.where((lower <= -least) & (upper > -least), -np.inf, lower),
        np.where((upper >= least) & (lower < least), np.inf, upper),
    )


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
