"""The finish: Newton steps on the proximal augmented Lagrangian, with a barrier.

Each bound and each side of a breakpoint is a pair s, λ ≥ 0 with sλ = μ, and μ goes to zero by
Mehrotra's predictor and corrector. Eliminating the pairs leaves dy = H·dz + g entry by entry, so
that a step is the linear step of ADMM with H as its penalty.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from fastadmm._types import Array
from fastadmm.core import Algorithm, Check, Residuals
from fastadmm.form import Iterate, Lifted, Scaling
from fastadmm.linear import KKTSystem, linear_solver
from fastadmm.methods.newton._pairs import interior_pairs
from fastadmm_kernels.newton.newton import Newton

# In a typical finish. ADMM weighs that cost against its own.
EXPECTED_STEPS = 15
# An interior-point method that needs more has failed.
MOST_STEPS = 200
PATIENCE = 50  # steps; the worst entry can stay wrong for dozens of them while the rest converge
# The proximal weight at the start. It keeps the system quasi-definite and barely slows a step.
FIRST_PROXIMAL = 1e-8
# With a lower weight, the factorisation loses too many digits.
LEAST_PROXIMAL = 1e-12
# Below this error, only a lower error counts as progress, and not a lower barrier.
NEAR = 1e-5
# Steps without progress once the error is below `NEAR`, where a stall is mostly rounding.
LATE_PATIENCE = 8
# Multiply-adds. Below it, the more accurate sparse factorisation is affordable.
SMALL_PRODUCT = 2e5
INTERIOR = 1.0  # how far inside the start is, relative to the size of the point
BREAKDOWN, RECOVERY = 10.0, 0.9  # the changes in the least proximal weight
STEP_WORK = 3e5  # Python's part of a step, with its check
ENTRY_WORK = 150  # for each entry of z, in the passes of the predictor and the correctors
# On the distance from the boundary and the proximal floor, in a second attempt.
RETRY_CAUTION = 100.0
FASTEST_FALL = 0.1  # of the proximal weight in a step; it follows μ within these two limits
SLOWEST_FALL = 0.7  # so that it falls even while μ does not
ERROR_PROGRESS = 0.9  # the factor on the error that counts as progress
MU_PROGRESS = 0.3  # the same for μ


def step_work(lifted: Lifted, linear: KKTSystem) -> float:
    solves = 4 * (linear.solve_work + lifted.step.product_work)
    return STEP_WORK + linear.factor_work + solves + ENTRY_WORK * lifted.size


@dataclass(frozen=True)
class NewtonFinisher:
    """`needs_pairs` says that the criterion needs y to be an exact subgradient at z."""

    needs_pairs: bool = True

    def suits(self, lifted: Lifted) -> bool:
        return all(prox_term.breakpoints() is not None for _, prox_term in lifted.slots)

    def work(self, lifted: Lifted, linear: KKTSystem) -> float:
        return EXPECTED_STEPS * step_work(lifted, linear)

    def start(
        self,
        scaling: Scaling,
        linear: KKTSystem,
        point: Residuals,
        give_back: Callable[[Residuals | None, bool], Algorithm],
        attempt: int,
    ) -> Algorithm:
        return NewtonIteration(scaling, linear, point, self.needs_pairs, give_back, attempt)


class NewtonIteration(Algorithm):
    """`rho` is the weight of the proximal terms. `give_back` returns the run to ADMM."""

    stage, longest_burst = "newton", 1

    def __init__(
        self,
        scaling: Scaling,
        linear: KKTSystem,
        start: Residuals,
        needs_pairs: bool,
        give_back: Callable[[Residuals | None, bool], Algorithm],
        attempt: int,
    ) -> None:
        self.lifted = lifted = scaling.lifted
        rho = scaling.rho * scaling.metric  # the units of y against z
        if (
            linear.name == "dense"
            and lifted.fixed.any()
            and lifted.step.product_work < SMALL_PRODUCT
        ):
            # Normal equations would square the condition of the equalities.
            linear = linear_solver(lifted.step, lifted.team, "sparse")
        self.linear, self.units = linear, rho
        self.needs_pairs, self.give_back = needs_pairs, give_back
        self.prox, quadratic = lifted.prox_kernel(), lifted.quadratic
        self.origin, self.x = start, start.point.iterate.x.copy()
        caution = RETRY_CAUTION ** (attempt - 1)
        self.pairs = interior_pairs(
            lifted, rho, start.point.image, start.point.iterate.y, INTERIOR * caution
        )
        self.kernel = Newton(
            self.pairs,
            quadratic.hessian_kernel,
            np.ascontiguousarray(quadratic.curvature),
            quadratic.squares_kernel,
            quadratic.weights,
            lifted.matrix_kernel,
        )
        self.rho = FIRST_PROXIMAL
        self.floor = self.least_proximal = LEAST_PROXIMAL * caution
        self.steps = self.improved_at = 0
        self.least_error, self.least_mu, self.has_failed = np.inf, np.inf, False
        self.evaluate()

    def evaluate(self) -> None:
        lifted = self.lifted
        self.image, self.y = lifted.image(self.x), self.pairs.multiplier()
        gradient = lifted.quadratic.evaluate(self.x).gradient
        self.stationarity = gradient + self.y[: lifted.variables] + lifted.adjoint(self.y)

    def advance(self, count: int, shortfall: float) -> int:
        n, mu, x = self.lifted.variables, self.pairs.mu(), self.x.copy()
        hessian = self.kernel.linearise(self.image, self.rho)
        self.linear.factor(hessian[:n] + self.lifted.quadratic.curvature, hessian[n:])
        inexactness = self.kernel.step(self.linear.kernel, self.stationarity, x)
        self.steps += 1
        self.has_failed = not np.isfinite(x.sum() + self.pairs.mu())
        if self.has_failed:
            return 1
        # Too light a proximal term lets the factorisation break down, and the steps stall.
        floor = BREAKDOWN * self.rho if inexactness > 1 else RECOVERY * self.floor
        self.floor = min(max(floor, self.least_proximal), FIRST_PROXIMAL)
        fall = min(max(self.pairs.mu() / mu, FASTEST_FALL), SLOWEST_FALL) if mu else FASTEST_FALL
        self.x, self.rho = x, max(self.rho * fall, self.floor)
        self.evaluate()
        return 1

    def point(self) -> Iterate:
        n = self.lifted.variables
        if not self.needs_pairs:
            z = np.clip(self.image, *self.lifted.bounds)
            return Iterate(z[:n].copy(), z, self.y.copy())
        v = self.image + self.y / self.units
        z = self.prox(v, 1 / self.units)
        y = np.where(self.lifted.fixed, self.y, self.units * (v - z))
        return Iterate(self.lifted.answer(z), z, y)

    def adapt(self, check: Check) -> None:
        error, mu = check.latest.error, self.pairs.mu()
        if error < ERROR_PROGRESS * self.least_error or (
            mu < MU_PROGRESS * self.least_mu and self.least_error > NEAR
        ):
            self.least_error, self.least_mu = min(self.least_error, error), min(self.least_mu, mu)
            self.improved_at = self.steps
        patience = PATIENCE if self.least_error > NEAR else LATE_PATIENCE
        self.has_failed |= self.steps >= MOST_STEPS or self.steps > self.improved_at + patience

    def successor(self, best: Residuals) -> Algorithm | None:
        return (
            self.give_back(None if best is self.origin else best, True) if self.has_failed else None
        )

    def retire(self, best: Residuals | None) -> Algorithm:
        return self.give_back(best, False)

    def drift(self) -> tuple[Array, Array]:
        """Without a feasible point, both the multiplier and its step turn toward a proof."""
        x, y = self.kernel.direction()
        return x, self.y if self.steps % 2 else y

    def work(self) -> float:
        return step_work(self.lifted, self.linear)

    def describe(self) -> str:
        return f"Newton steps, with the {self.linear.name} linear solver"
