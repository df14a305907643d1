"""The proximal map of one node's smooth loss."""

import math
from typing import Any

import numpy as np

from fastadmm._caching import cached_property
from fastadmm._types import Array
from fastadmm.distributed.local._base import Factored
from fastadmm.form import Lifted
from fastadmm.linear import NormalSolver
from fastadmm.structures.regression import Curved, Fit

SLOW_NEWTON, MOST_NEWTON = 0.25, 50  # a step that shrinks less than this asks for a new Hessian
GOOD_NEWTON, FRESH_GAIN = 0.02, 6.0  # so does one short of this, if a new one would gain that much
SLACK = 0.1  # a fraction of a proximal point's move, by which it may be off
EXPENSIVE_PASS = 5e6  # the work of a pass over the data that earns all of that slack
STIFFNESS_SHARE = 0.15  # a fraction of the curvature at zero, which falls as the fit improves
NEGLIGIBLE_STEP = 10  # times the tolerance: a shorter step is not worth a new Hessian


class LocalNewton(Factored):
    """Newton's method, which keeps its Hessian for as long as the steps shrink fast.

    Where passes over the data are expensive, the maps are inexact, and most come from the quadratic
    model at the last point evaluated.
    """

    def __init__(self, lifted: Lifted, loss: Curved) -> None:
        super().__init__(lifted)
        self.loss, self.fit = loss, loss.at(np.zeros(lifted.variables))
        self.is_stale, self.miss, self.reach = True, 1.0, 0.0  # how the last step went
        self.slack = SLACK * min(
            loss.design.work() / EXPENSIVE_PASS, 1.0
        )  # it costs a few more rounds

    @cached_property
    def stiffness(self) -> Array:
        return STIFFNESS_SHARE * self.loss.curvature * self.loss.design.squared_column_norms

    def prox(self, target: Array, rho: Array, start: Array, tol: float) -> Array:
        def value(fit: Fit) -> float:
            return fit.value + 0.5 * float(rho @ (fit.x - target) ** 2)

        if not len(self.rho) and start.any():
            self.fit = self.loss.at(start)
        for _ in range(MOST_NEWTON):
            fit = self.fit
            rhs = rho * (target - fit.x) - self.loss.gradient(fit)
            self.factor(rho)
            if (x := self.predicted(rhs, start)) is not None:
                return x
            whole, miss, least_miss = self.newton_step(rhs)
            self.fit, self.reach = self.loss.halved(fit, whole, value), self.norm(whole.x - fit.x)
            self.miss = min(miss, 1.0) if self.fit is whole else 1.0
            negligible = (
                NEGLIGIBLE_STEP * tol * math.hypot(self.norm(self.fit.x), self.norm(target))
            )
            is_slow = self.miss > min(SLOW_NEWTON, max(GOOD_NEWTON, FRESH_GAIN * least_miss))
            self.is_stale = is_slow and self.reach > negligible
            allowed = max(negligible, self.slack * self.norm(self.fit.x - start))
            if self.miss * self.reach <= allowed:
                break
        return self.fit.x

    def norm(self, v: Array) -> float:
        return float(self.rho @ v**2) ** 0.5

    def factor(self, rho: Array) -> None:
        if self.is_stale:
            assert self.fit.curvatures is not None
            self.weights = self.fit.curvatures + 1e-300
        if self.is_stale or not np.array_equal(rho, self.rho):
            self.linear.factor(rho, self.weights)
            self.rho = rho

    def predicted(self, rhs: Array, start: Array) -> Array | None:
        """The model's answer, if the last step showed that it can be trusted so far."""
        if self.is_stale or not isinstance(self.linear, NormalSolver):
            return None
        self.linear.cholesky.solve_in_place(step := rhs.copy())
        x, length = self.fit.x + step, self.norm(step)
        is_near = length <= self.reach and self.miss * length < self.slack * self.norm(x - start)
        return x if is_near else None

    def newton_step(self, rhs: Array) -> tuple[Fit, float, float]:
        """Where it leads, and about the next step's share of it with this and a fresh Hessian."""
        fit = self.fit
        step, image = self.linear.kernel(rhs, np.zeros(len(fit.image)))
        new = self.loss.of_image(fit.x + step, fit.image + image)
        curvatures: Any = new.curvatures
        change, scale = new.slopes - fit.slopes, abs(float(rhs @ step)) + 1e-300

        def miss(weights: Any) -> float:
            left = change - weights * image
            return (float(left @ (left / np.maximum(weights, curvatures))) / scale) ** 0.5

        return new, miss(self.weights), miss(fit.curvatures)

    def evaluate(self, x: Array) -> tuple[float, Array]:
        self.fit = self.loss.at(x)
        return self.fit.value, self.loss.gradient(self.fit)
