"""The solver that factors the sparse quasi-definite matrix [[P + D, Sᵀ], [S, −diag(W, V)⁻¹]]."""

import numpy as np
import scipy.sparse as sp

from fastadmm._types import Array, Indices
from fastadmm.linear._step import PYTHON_WORK, LinearSolver, LinearStep, most_factor_entries
from fastadmm_kernels import systems
from fastadmm_kernels.ldl import SparseLDL
from fastadmm_kernels.ordering import minimum_degree


def analyse(size: int, rows: Indices, columns: Indices, entries: Array) -> SparseLDL:
    """Order and analyse a symmetric matrix, given by the entries on one side of its diagonal."""
    both = (np.concatenate([rows, columns]), np.concatenate([columns, rows]))
    graph = sp.csr_array((np.ones(len(both[0]), bool), both), (size, size))
    order = minimum_degree(graph.indptr.astype(np.intp), graph.indices.astype(np.intp))
    rank = np.empty(size, np.intp)
    rank[order] = np.arange(size)
    rows, columns = rank[rows], rank[columns]
    places = (np.minimum(rows, columns), np.maximum(rows, columns))
    upper = sp.csc_array((entries, places), (size, size))
    starts, places = upper.indptr.astype(np.intp), upper.indices.astype(np.intp)
    return SparseLDL(starts, places, upper.data, order, most_factor_entries())


def lower_triangle(step: LinearStep) -> tuple[Indices, Indices, Array]:
    """The rows, columns and entries below the diagonal of the quasi-definite matrix."""
    rows, columns, entries = [np.zeros(0, np.intp)], [np.zeros(0, np.intp)], [np.zeros(0)]
    for matrix, drop in ((step.hessian, 0), (step.stacked, step.variables)):
        for top, left, operator in matrix._tiles:
            triplets = sp.coo_array(operator._stored())
            row = triplets.row.astype(np.intp) + top + drop
            column = triplets.col.astype(np.intp) + left
            below = row > column
            rows.append(row[below])
            columns.append(column[below])
            entries.append(triplets.data[below])
    return np.concatenate(rows), np.concatenate(columns), np.concatenate(entries)


class SparseSolver(LinearSolver):
    name = "sparse"

    def __init__(self, step: LinearStep) -> None:
        size = step.variables + step.stacked.shape[0]
        self.ldl = analyse(size, *lower_triangle(step))
        self.hessian_diagonal = step.hessian_diagonal()
        self.inverse_weights = np.concatenate([np.ones(step.rows), 1 / step.square_weights])
        self.kernel = systems.Augmented(self.ldl, step.rows, self.inverse_weights)
        self.factor_work = PYTHON_WORK + 1.3 * self.ldl.operations + 15 * self.ldl.entries
        self.solve_work = 2.5 * self.ldl.entries + 12 * size
        if not self.ldl.fits:
            self.factor_work = np.inf

    def factor(self, diagonal: Array, weights: Array) -> None:
        self.inverse_weights[: len(weights)] = 1 / weights
        self.ldl.factor(np.concatenate([self.hessian_diagonal + diagonal, -self.inverse_weights]))
