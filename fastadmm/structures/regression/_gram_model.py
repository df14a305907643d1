"""A quadratic with a dense Hessian plus a sparse penalty, solved by ADMM or by guessing signs."""

from dataclasses import dataclass

import numpy as np

from fastadmm._types import Array
from fastadmm.core import Tuning
from fastadmm.structures.regression._penalty import SparsePenalty
from fastadmm_kernels import linalg
from fastadmm_kernels.admm import Anderson, Splitting
from fastadmm_kernels.linalg import take
from fastadmm_kernels.runtime import Team
from fastadmm_kernels.structures import descend_coordinates

TUNING = Tuning(relaxation=1.7, memory=5)
# Corrections of the signs before ADMM takes over. Each costs a factorisation.
SIGN_GUESSES = 5
MOST_SWEEPS = 40  # of a small Gram matrix; they cost about as much as one such correction
VALUE_ROUNDING = 1e-14  # relative to the penalty's value
LEAST_RHO = 1e-30  # relative to the largest, for an empty column
STEP_ROUNDING = 1e-15  # relative to the point; no step gets shorter
TIGHTENING = 0.3  # the factor on the goal, when the point that met it is no lower
VIOLATION = 1e-11  # relative to its weight, by which an entry must violate optimality to enter


@dataclass(frozen=True)
class GramModel:
    """`gradient` is at `start`, with the ridge in it. `gram` is without the ridge."""

    gram: Array
    gradient: Array
    start: Array
    penalty: SparsePenalty
    team: Team

    def slopes(self, x: Array) -> Array:
        if x is self.start:
            return self.gradient
        move = x - self.start
        return self.gradient + self.gram @ move + self.penalty.l2 * move

    def rise(self, start: Array, end: Array) -> float:
        """From one point to another, less what rounding can explain."""
        penalty, move = self.penalty, end - start
        loss = (self.slopes(start) - penalty.l2 * start + 0.5 * (self.gram @ move)) @ move
        return float(loss + penalty.value(end) - penalty.value(start) * (1 + VALUE_ROUNDING))

    def factored(self, matrix: Array, shift: Array) -> linalg.Cholesky | None:
        """The Cholesky factor of matrix + diag(shift), in the matrix's place."""
        matrix.reshape(-1)[:: len(matrix) + 1] += shift
        cholesky = linalg.Cholesky(matrix)
        return cholesky if cholesky.factor(self.team) else None

    def by_admm(self, share: float, reduction: float, most: int) -> tuple[Array, int]:
        """With ρ at `share` of the diagonal, until the steps have shrunk by `reduction`."""
        penalty, x, size = self.penalty, self.start, len(self.start)
        rho = share * (self.gram.diagonal() + penalty.l2)
        if penalty.labels is not None:
            rho = penalty.spread(penalty.summed(rho) / np.diff(penalty.offsets))
        rho = np.maximum(rho, LEAST_RHO * rho.max() or 1.0)
        cholesky = self.factored(self.gram.copy(), rho + penalty.l2)
        if cholesky is None:
            return x, 1
        system = linalg.Normal(cholesky, linalg.Matrix(0, size), np.zeros(0))
        accelerator = Anderson(np.sqrt(rho), TUNING.memory)
        kernel = Splitting(system, penalty.kernel(), accelerator, TUNING.relaxation)
        stationarity = penalty.thresholds.stationarity(x, self.gradient)
        kernel.start_at(x, stationarity - self.gradient, stationarity, rho)
        taken = kernel.advance(1)
        goal, noise = reduction * accelerator.residual, STEP_ROUNDING * float(rho @ x**2) ** 0.5
        while True:
            taken += kernel.advance(most - taken, max(goal, noise))
            # ADMM is no descent method: stopped early, it can end above its start.
            has_fallen = (kernel.z != x).any() and self.rise(x, kernel.z) <= 0
            if has_fallen or taken >= most or goal <= noise:
                return kernel.z.copy(), taken
            goal *= TIGHTENING

    def by_coordinates(self, reduction: float) -> Array | None:
        """`None` if a few sweeps do not shrink the steps by `reduction`."""
        if self.penalty.labels is not None:
            return None
        hessian, kernel = self.gram + np.diag(self.penalty.l2), self.penalty.kernel()
        x, gradient = self.start.copy(), self.gradient.copy()
        goal = reduction * descend_coordinates(hessian, kernel, x, gradient, 0.0, 1)[1]
        _, longest = descend_coordinates(hessian, kernel, x, gradient, goal, MOST_SWEEPS)
        return x if longest <= goal else None

    def by_signs(self, x: Array, waits: bool = False) -> tuple[Array, bool]:
        """Solve exactly for the signs that x suggests, correct them, and say if they ended right.

        With `waits`, no entry joins before the support has been solved for.
        """
        penalty, has_flipped = self.penalty, waits
        has_breakpoint = penalty.positive | (penalty.l1 > 0)
        for guess in range(SIGN_GUESSES + 1):
            residual = penalty.thresholds.stationarity(x, self.slopes(x))
            enters = (x == 0) & (abs(residual) > VIOLATION * penalty.l1) & (not has_flipped)
            if guess and not (has_flipped or enters.any()):
                return x, True
            support = np.flatnonzero(enters | (x != 0))
            if guess == SIGN_GUESSES:
                break
            if (cholesky := self.factored(take(self.gram, support), penalty.l2[support])) is None:
                break
            signs, step, x = np.where(enters, -residual, x), residual[support], x.copy()
            cholesky.solve_in_place(step)
            x[support] -= step
            flipped = has_breakpoint & (x * signs < 0)
            x[flipped], has_flipped = 0, bool(flipped.any())
        return x, False
