"""The solver that factors the sparse quasi-definite matrix [[P + D, Sᵀ], [S, −diag(W, V)⁻¹]]."""

import numpy as np
import scipy.sparse as sp

from fastadmm._types import Array, Indices
from fastadmm.linear._analysis import Analysis
from fastadmm.linear._step import PYTHON_WORK, KKTSystem, LinearStep
from fastadmm_kernels.linalg import systems
from fastadmm_kernels.runtime.team import Team

PANEL_SOLVE_WORK = 1.2  # for each entry of a supernodal factor, in both substitutions
COLUMN_SOLVE_WORK = 2.5  # the same for a factor by columns, which reads an index for each
ROW_WORK = 12  # for the permutation and the loop over each row


def lower_triangle(step: LinearStep) -> tuple[Indices, Indices, Array]:
    """The rows, columns and entries below the diagonal of the quasi-definite matrix."""
    rows, columns, entries = [np.zeros(0, np.intp)], [np.zeros(0, np.intp)], [np.zeros(0)]
    for matrix, drop in ((step.hessian, 0), (step.stacked, step.variables)):
        for top, left, operator in matrix.tiles:
            triplets = sp.coo_array(operator.stored_matrix())
            row = triplets.row.astype(np.intp) + top + drop
            column = triplets.col.astype(np.intp) + left
            below = row > column
            rows.append(row[below])
            columns.append(column[below])
            entries.append(triplets.data[below])
    return np.concatenate(rows), np.concatenate(columns), np.concatenate(entries)


class SparseSolver(KKTSystem):
    name = "sparse"

    def __init__(self, step: LinearStep, team: Team) -> None:
        size = step.variables + step.stacked.shape[0]
        self.step, self.analysis = step, Analysis(size, *lower_triangle(step), team)
        self.hessian_diagonal = step.hessian_diagonal()
        self.inverse_weights = np.concatenate([np.ones(step.rows), 1 / step.square_weights])
        self.factor_work = PYTHON_WORK + self.analysis.work
        self.solve_work = (
            PANEL_SOLVE_WORK if self.analysis.in_panels else COLUMN_SOLVE_WORK
        ) * self.analysis.entries + ROW_WORK * size

    def factor(self, diagonal: Array, weights: Array) -> None:
        self.inverse_weights[: len(weights)] = 1 / weights
        ldl = self.analysis.factor
        ldl.factor(np.concatenate([self.hessian_diagonal + diagonal, -self.inverse_weights]))
        if not hasattr(self, "kernel"):
            self.kernel = systems.Augmented(ldl, self.step.rows, self.inverse_weights)
