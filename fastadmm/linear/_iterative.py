"""Conjugate gradients with a diagonal preconditioner."""

import numpy as np

from fastadmm._types import Array
from fastadmm.linear._step import KKTSystem, LinearStep
from fastadmm_kernels.linalg import ConjugateGradients, DiagonalFactor, Factor
from fastadmm_kernels.runtime import PYTHON_WORK, Team

# In one warm-started solve. It is a first estimate of the cost.
EXPECTED_STEPS = 6
# The reduction of the residual in one solve. Rough solves suffice, since each starts from the last.
REDUCTION = 0.22
PATIENCE = 200  # solves; a long run is a hard one, and needs its steps more exact
# In one solve, so that an ill-conditioned system cannot hold up the checks.
MOST_STEPS = 1000
EXACT_REDUCTION = 1e-14  # the reduction of the residual, in a solve to full accuracy
VECTOR_PASSES = 5  # in one step of conjugate gradients
FEWEST_STEPS = 20  # that a solve is allowed, however costly
SOLVE_WORK = 3e8  # that a solve may take beyond those; about a fifth of a second


class IterativeSolver(KKTSystem):
    name = "cg"
    exact = False
    kernel: ConjugateGradients

    def __init__(
        self,
        step: LinearStep,
        team: Team,
        exactly: bool = False,
        preconditioner: Factor | None = None,
    ) -> None:
        self.step = step
        self.diagonal, self.preconditioner = np.ones((2, step.variables))
        self.weights = np.concatenate([np.ones(step.rows), step.square_weights])
        self.fixed_squared_norms = step.hessian_diagonal()
        self.fixed_squared_norms += step.squares.squared_product(step.square_weights, adjoint=True)
        self.kernel = ConjugateGradients(
            step.hessian.kernel(team),
            step.matrix.kernel(team),
            step.squares.kernel(team),
            self.diagonal,
            self.weights,
            preconditioner or DiagonalFactor(self.preconditioner),
        )
        self.kernel.reduction = EXACT_REDUCTION if exactly else REDUCTION
        self.step_work = step.product_work + VECTOR_PASSES * step.variables + 2 * len(self.weights)
        if not exactly:
            self.kernel.most_steps = int(
                min(MOST_STEPS, FEWEST_STEPS + SOLVE_WORK / self.step_work)
            )
        self.factor_work = PYTHON_WORK + 2 * self.step_work
        self.solve_work = EXPECTED_STEPS * self.step_work
        self.reviewed = (0, 0)

    def factor(self, diagonal: Array, weights: Array) -> None:
        self.diagonal[:], self.weights[: len(weights)] = diagonal, weights
        self.precondition()
        self.restart(np.zeros_like(diagonal))

    def precondition(self) -> None:
        squared_row_norms = self.step.matrix.squared_product(
            self.weights[: self.step.rows], adjoint=True
        )
        self.preconditioner[:] = 1 / (self.diagonal + self.fixed_squared_norms + squared_row_norms)

    def restart(self, guess: Array) -> None:
        self.kernel.restart(guess)

    def review(self) -> bool:
        steps, solves = self.kernel.steps - self.reviewed[0], self.kernel.solves - self.reviewed[1]
        if solves:
            self.solve_work = (steps / solves + 0.5) * self.step_work
        self.kernel.reduction = REDUCTION / (1 + self.kernel.solves / PATIENCE)
        self.reviewed = (self.kernel.steps, self.kernel.solves)
        return False
