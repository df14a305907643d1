"""The finish: Newton steps on the proximal augmented Lagrangian, with its kinks smoothed.

Each bound and each side of a kink is a pair s, λ ≥ 0 with sλ = μ, and μ goes to zero by Mehrotra's
predictor and corrector. Eliminating the pairs leaves dy = H·dz + g entry by entry, so that a step
is the linear step of ADMM with H as its penalty.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from fastadmm._types import Array
from fastadmm._vectors import largest
from fastadmm.control._engine import Check, Engine
from fastadmm.control._lifted import Iterate, Lifted
from fastadmm.control._scaling import Scaling
from fastadmm.control._test import Assessment
from fastadmm.engines._pairs import Pairs
from fastadmm.linear._choice import linear_solver
from fastadmm.linear._step import LinearSolver

EXPECTED_STEPS, MOST_STEPS, PATIENCE = 15, 200, 25
FIRST_PROXIMAL, LEAST_PROXIMAL = 1e-8, 1e-12
NEAR, LATE_PATIENCE = 1e-5, 8
BOUNDARY = 0.995
REFINEMENTS, REFINED = 2, 1e-9
SMALL_PRODUCT = 2e5
INTERIOR = 1.0  # how far inside the start is, relative to the size of the point
CORRECTORS = 1


def step_work(lifted: Lifted, linear: LinearSolver) -> float:
    return (
        6e5
        + linear.factor_work
        + 4 * (linear.solve_work + lifted.step.product_work)
        + 300 * lifted.size
    )


def newton_work(lifted: Lifted, linear: LinearSolver) -> float:
    return EXPECTED_STEPS * step_work(lifted, linear)


class Direction(NamedTuple):
    x: Array
    y: Array
    slacks: Array
    duals: Array
    equalities: Array


class NewtonEngine(Engine):
    """`give_back` returns the run to ADMM."""

    longest_burst = 1

    def __init__(
        self,
        scaling: Scaling,
        linear: LinearSolver,
        start: Assessment,
        needs_pairs: bool,
        give_back: Callable[[Assessment | None, bool], Engine],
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
        self.linear, self.units, self.needs_pairs, self.give_back = (
            linear,
            rho,
            needs_pairs,
            give_back,
        )
        self.prox = lifted.prox_kernel()
        self.origin, self.x = start, start.iterate.x.copy()
        self.pairs = Pairs(
            lifted, rho, start.image, start.iterate.y, INTERIOR * 100 ** (attempt - 1)
        )
        self.proximal = self.rho = FIRST_PROXIMAL
        self.least_proximal = LEAST_PROXIMAL * 100 ** (attempt - 1)
        self.steps = self.improved_at = 0
        self.least_error, self.least_mu, self.is_lost = np.inf, np.inf, False
        self.evaluate()

    def evaluate(self) -> None:
        lifted = self.lifted
        self.image, self.y = lifted.image(self.x), self.pairs.multiplier()
        gradient = lifted.quadratic.evaluate(self.x).gradient
        self.stationarity = gradient + self.y[: lifted.variables] + lifted.adjoint(self.y)

    def advance(self, count: int, shortfall: float) -> int:
        pairs, n = self.pairs, self.lifted.variables
        self.hessian = pairs.linearise(self.image, self.proximal)
        self.hessian[:n] += self.proximal * self.units[:n]
        self.hessian[n:] = np.maximum(self.hessian[n:], 1e-30 * self.units[n:])
        self.linear.factor(self.hessian[:n] + self.lifted.quadratic.curvature, self.hessian[n:])
        products, mu = pairs.slacks * pairs.duals, pairs.mu()
        step = self.direction(products, refine=not mu)
        if mu:
            primal, dual = pairs.reach(step.slacks, step.duals, 1.0)
            hoped = (pairs.slacks + primal * step.slacks) @ (pairs.duals + dual * step.duals)
            target = mu * min(max(hoped / products.sum(), 0.0), 1.0) ** 3
            step = self.centred(products + step.slacks * step.duals - target, target)
        primal, dual = pairs.reach(step.slacks, step.duals, BOUNDARY)
        self.last, self.steps = step, self.steps + 1
        if not np.isfinite(step.x.sum() + step.y.sum()):
            self.is_lost = True
            return 1
        self.x += primal * step.x
        pairs.move(primal * step.slacks, dual * step.duals, dual * step.equalities)
        fall = min(max(pairs.mu() / mu, 0.1), 0.7) if mu else 0.1
        self.proximal = self.rho = max(self.proximal * fall, self.least_proximal)
        self.evaluate()
        return 1

    def centred(self, excess: Array, target: float) -> Direction:
        """Gondzio's correction: pull back the pairs that a longer step would leave far from μ."""
        pairs, step = self.pairs, self.direction(excess, refine=True)
        for _ in range(CORRECTORS):
            reach = pairs.reach(step.slacks, step.duals, 1.0)
            if min(reach) > 0.7:
                break
            primal, dual = (min(length + 0.3, 1.0) for length in reach)
            products = (pairs.slacks + primal * step.slacks) * (pairs.duals + dual * step.duals)
            excess = excess - np.maximum(
                np.clip(products, 0.1 * target, 10 * target) - products, -10 * target
            )
            other = self.direction(excess, refine=True)
            if sum(pairs.reach(other.slacks, other.duals, 1.0)) < sum(reach) + 0.03:
                break
            step = other
        return step

    def direction(self, excess: Array, refine: bool) -> Direction:
        """The step that would take `excess` from each sλ, and remove every other residual."""
        lifted, n, hessian = self.lifted, self.lifted.variables, self.hessian
        offset = self.pairs.offset(excess)
        pull, target = -self.stationarity - offset[:n], -offset[n:] / hessian[n:]
        x, rows = self.linear.kernel(pull, target)
        y = np.zeros(lifted.size)
        y[n:] = hessian[n:] * (rows - target)
        scale = largest(pull * self.units[:n] ** -0.5) if refine else 0.0
        for _ in range(REFINEMENTS if refine else 0):
            left = pull - lifted.quadratic.hessian_product(x) - hessian[:n] * x - lifted.adjoint(y)
            missed = rows - lifted.matrix_kernel.multiply(x)
            if (
                max(largest(left * self.units[:n] ** -0.5), largest(missed * self.units[n:] ** 0.5))
                <= REFINED * scale
            ):
                break
            more, image = self.linear.kernel(left, missed)
            x += more
            y[n:] += hessian[n:] * (image - missed)
            rows += image - missed
        z = np.concatenate([x, rows])
        y[:n] = (hessian[:n] - self.proximal * self.units[:n]) * x + offset[:n]
        return Direction(x, y, *self.pairs.changes(z, y, excess))

    def iterate(self) -> Iterate:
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
        if error < 0.9 * self.least_error or (mu < 0.3 * self.least_mu and self.least_error > NEAR):
            self.least_error, self.least_mu = min(self.least_error, error), min(self.least_mu, mu)
            self.improved_at = self.steps
        patience = PATIENCE if self.least_error > NEAR else LATE_PATIENCE
        self.is_lost |= self.steps >= MOST_STEPS or self.steps > self.improved_at + patience

    def successor(self, best: Assessment) -> Engine | None:
        return self.give_back(None if best is self.origin else best, True) if self.is_lost else None

    def retire(self, best: Assessment | None) -> Engine:
        return self.give_back(best, False)

    def drift(self) -> tuple[Array, Array]:
        """Without a feasible point, both the multiplier and its step turn toward a proof."""
        return self.last.x, self.y if self.steps % 2 else self.last.y

    def work(self) -> float:
        return step_work(self.lifted, self.linear)

    def describe(self) -> str:
        return f"Newton steps, with the {self.linear.name} linear solver"
