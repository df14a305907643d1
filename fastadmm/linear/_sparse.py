"""The solver that factors the sparse quasi-definite matrix [[P + D, Sᵀ], [S, −diag(W, V)⁻¹]]."""

import numpy as np
import scipy.sparse as sp

from fastadmm._types import Array, Indices
from fastadmm.linear._analysis import analyse
from fastadmm.linear._step import Compiled, LinearStep
from fastadmm_kernels.linalg.kkt import SparseKKT
from fastadmm_kernels.runtime.team import Team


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


class SparseSolver(Compiled):
    def __init__(self, step: LinearStep, team: Team) -> None:
        size = step.variables + step.stacked.shape[0]
        self.analysis = analyse(size, *lower_triangle(step), team)
        super().__init__(SparseKKT(self.analysis, step.hessian_diagonal(), step.square_weights))
