"""Solvers that factor a diagonal or a dense matrix, on the side of the variables or the rows."""

import numpy as np

from fastadmm._caching import cached_property
from fastadmm._memory import require
from fastadmm._types import Array
from fastadmm._vectors import as_dense
from fastadmm.linear._bands import cut_into_bands
from fastadmm.linear._gram import Gram
from fastadmm.linear._step import KKTSystem, LinearStep
from fastadmm_kernels import linalg
from fastadmm_kernels.linalg import SHIFTS, dense_factor_work, dense_solve_work
from fastadmm_kernels.runtime import PYTHON_WORK, Team


class DiagonalSolver(KKTSystem):
    """For a step in which nothing couples the variables."""

    name = "diagonal"

    def __init__(self, step: LinearStep, team: Team) -> None:
        self.inverse, self.weights = np.ones(step.variables), np.ones(step.rows)
        factor = linalg.DiagonalFactor(self.inverse)
        self.kernel = linalg.Normal(factor, step.matrix.kernel(team), self.weights)
        self.factor_work = self.solve_work = float(step.variables + step.rows)

    def factor(self, diagonal: Array, weights: Array) -> None:
        self.inverse[:], self.weights[:] = 1 / diagonal, weights


class CholeskySolver(KKTSystem):
    name = "dense"

    def __init__(self, step: LinearStep, team: Team, order: int, gram_work: float) -> None:
        self.step, self.team, self.order = step, team, order
        self.factor_work = PYTHON_WORK + dense_factor_work(order, gram_work)
        self.solve_work = dense_solve_work(order)

    @cached_property
    def triangle(self) -> Array:
        require(self.order**2, "a dense factor")
        return np.zeros((self.order, self.order))

    @cached_property
    def cholesky(self) -> linalg.Cholesky:
        return linalg.Cholesky(self.triangle)

    def assemble(self, diagonal: Array, weights: Array) -> None:
        """Add the matrix to `triangle`."""

    def factor(self, diagonal: Array, weights: Array) -> None:
        # A shift only matters where rounding has swamped the matrix; ADMM's anchor corrects it.
        for shift in SHIFTS:
            self.triangle.fill(0.0)
            self.assemble(diagonal, weights)
            self.triangle.reshape(-1)[:: self.order + 1] *= 1 + shift
            if self.cholesky.factor(self.team):
                return


class NormalSolver(CholeskySolver):
    """Factors P + D + FᵀVF + GᵀWG."""

    def __init__(self, step: LinearStep, team: Team) -> None:
        self.row_gram = Gram(cut_into_bands(step.matrix), False, team)
        self.square_gram = Gram(cut_into_bands(step.squares), False, team)
        super().__init__(step, team, step.variables, self.row_gram.work + self.square_gram.work / 3)
        self.solve_work += 2 * step.matrix.work()
        self.weights = np.ones(step.rows)

    def assemble(self, diagonal: Array, weights: Array) -> None:
        self.weights[:] = weights
        for tile in self.step.hessian.tiles:
            entries = tile.entries
            dense = as_dense(entries)
            self.triangle[tile.rows, tile.columns] += dense
        self.row_gram.add_to(self.triangle, self.weights)
        self.square_gram.add_to(self.triangle, self.step.square_weights)
        self.triangle.reshape(-1)[:: self.order + 1] += diagonal
        if not hasattr(self, "kernel"):
            matrix = self.step.matrix.kernel(self.team)
            self.kernel = linalg.Normal(self.cholesky, matrix, self.weights)


class WoodburySolver(CholeskySolver):
    """Factors S D⁻¹ Sᵀ + diag(W, V)⁻¹, where S is G above F. P must be zero."""

    def __init__(self, step: LinearStep, team: Team) -> None:
        self.gram = Gram(cut_into_bands(step.stacked), True, team)
        super().__init__(step, team, step.stacked.shape[0], self.gram.work)
        self.solve_work += 2 * step.stacked.work()
        self.inverse_diagonal = np.ones(step.variables)
        self.inverse_weights = np.concatenate([np.ones(step.rows), 1 / step.square_weights])

    def assemble(self, diagonal: Array, weights: Array) -> None:
        step = self.step
        self.inverse_diagonal[:], self.inverse_weights[: step.rows] = 1 / diagonal, 1 / weights
        self.gram.add_to(self.triangle, self.inverse_diagonal)
        self.triangle.reshape(-1)[:: self.order + 1] += self.inverse_weights
        if not hasattr(self, "kernel"):
            self.kernel = linalg.Woodbury(
                self.cholesky,
                step.stacked.kernel(self.team),
                step.rows,
                self.inverse_diagonal,
                self.inverse_weights,
            )
