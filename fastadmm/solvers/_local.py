"""One node's share of a problem: its proximal map, with whatever makes the next one cheaper."""

import math
from functools import cached_property
from typing import Any

import numpy as np

from fastadmm._types import Array, Shape
from fastadmm._vectors import filled
from fastadmm.control._fits import Fit, Margins, loss_of
from fastadmm.control._lifted import Lifted
from fastadmm.control._scaling import Scaling
from fastadmm.functions import Function, LeastSquares, SquaredL2
from fastadmm.linear._choice import linear_solver
from fastadmm.linear._dense import NormalSolver
from fastadmm.linear._step import LinearSolver
from fastadmm.operators._base import Operator
from fastadmm.operators._design import as_design
from fastadmm.problem import Block, Problem
from fastadmm.result import NO_ANSWER, Result
from fastadmm.solvers._automatic import Automatic
from fastadmm.solvers._choice import solve_quietly
from fastadmm_kernels.team import Team

SLOW_NEWTON, MOST_NEWTON = 0.25, 50  # a step that shrinks less than this asks for a new Hessian
GOOD_NEWTON, FRESH_GAIN = 0.02, 6.0  # so does one short of this, if a new one would gain that much
SLACK = 0.1  # of a proximal point's move, by which it may be off
DEAR_PASS = 5e6  # the work of a pass over the data that earns all of that slack
MOST_INNER = 5000


class Local:
    """Any convex function, by a solver that keeps its factorisation while the penalty stays."""

    is_smooth = is_squares = False

    def __init__(self, lifted: Lifted) -> None:
        self.lifted, self.block = lifted, lifted.problem.blocks[0]
        self.rho = np.zeros(0)

    @cached_property
    def stiffness(self) -> Array:
        """A penalty for each entry that suits the function."""
        scaling = Scaling(self.lifted, np.zeros(self.lifted.variables))
        return scaling.rho * scaling.metric[: self.lifted.variables]

    def prox(self, target: Array, rho: Array, start: Array, tol: float) -> Array:
        shape = self.lifted.parts[0].shape
        if not np.array_equal(rho, self.rho):
            blocks = [
                Block(self.block.function, shape=shape),
                Block(SquaredL2(rho), -1.0, shape=len(rho)),
            ]
            first: dict[str, Any] = {
                "x0": np.append(start, start - target),
                "threads": self.lifted.team.threads,
            }
            self.rho, self.solver = rho, Automatic(Problem(blocks, target.reshape(shape)), **first)
        solver = self.solver.update(rhs=target)
        limits = solver._options.changed({"tol": tol, "max_iter": MOST_INNER})
        return _answer(solver._solve(limits))[0].reshape(-1)

    def value(self, x: Array) -> float:
        """With its sets counted as zero, since feasibility is measured apart."""
        lifted, image = self.lifted, self.lifted.image(x)
        return lifted.quadratic.evaluate(x).value + sum(p.value(image[r]) for r, p in lifted.slots)

    def evaluate(self, x: Array) -> tuple[float, Array]:
        """The value and the gradient of a smooth function."""
        raise TypeError(f"{type(self).__name__} has no gradient")


class Factored(Local):
    is_smooth = True

    @cached_property
    def linear(self) -> LinearSolver:
        return linear_solver(self.lifted.step, self.lifted.team, "auto", exactly=True)


class LocalQuadratic(Factored):
    """One linear solve, which for a tall matrix does not touch the data again."""

    def __init__(self, lifted: Lifted) -> None:
        super().__init__(lifted)
        parts = lifted.parts[0]
        self.is_squares = not (parts.hessians or np.any(parts.slope) or parts.constant < 0)
        self.pull = -self.evaluate(np.zeros(lifted.variables))[1]

    @cached_property
    def stiffness(self) -> Array:
        quadratic, step = self.lifted.quadratic, self.lifted.step
        squares = step.squares._energy(quadratic.weights, adjoint=True)
        return 0.3 * (squares + quadratic.curvature + step.hessian_diagonal())

    def prox(self, target: Array, rho: Array, start: Array, tol: float) -> Array:
        if not np.array_equal(rho, self.rho):
            self.linear.factor(rho + self.lifted.quadratic.curvature, rho[:0])
            self.rho = rho
        return self.linear.kernel(self.pull + rho * target, rho[:0])[0]

    def evaluate(self, x: Array) -> tuple[float, Array]:
        return self.lifted.quadratic.evaluate(x)[:2]


class LocalLogistic(Factored):
    """Newton's method, which keeps its Hessian for as long as the steps shrink fast.

    Where passes over the data are dear, the maps are inexact, and most come from the quadratic
    model at the last point evaluated.
    """

    def __init__(self, lifted: Lifted, loss: Margins) -> None:
        super().__init__(lifted)
        self.loss, self.fit = loss, loss.at(np.zeros(lifted.variables))
        self.is_stale, self.miss, self.reach = True, 1.0, 0.0  # of the last step
        self.slack = SLACK * min(loss.design._work() / DEAR_PASS, 1.0)  # it costs a few more rounds

    @cached_property
    def stiffness(self) -> Array:
        return 0.15 * self.loss.curvature * self.loss.design.column_energy

    def prox(self, target: Array, rho: Array, start: Array, tol: float) -> Array:
        def value(fit: Fit) -> float:
            return fit.value + 0.5 * float(rho @ (fit.x - target) ** 2)

        if not len(self.rho) and start.any():
            self.fit = self.loss.at(start)
        for _ in range(MOST_NEWTON):
            fit = self.fit
            pull = rho * (target - fit.x) - self.loss.gradient(fit)
            self.factor(rho)
            if (x := self.foreseen(pull, start)) is not None:
                return x
            whole, miss, least_miss = self.newton_step(pull)
            self.fit, self.reach = self.loss.halved(fit, whole, value), self.norm(whole.x - fit.x)
            self.miss = min(miss, 1.0) if self.fit is whole else 1.0
            negligible = 10 * tol * math.hypot(self.norm(self.fit.x), self.norm(target))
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

    def foreseen(self, pull: Array, start: Array) -> Array | None:
        """The model's answer, if the last step showed that it can be trusted so far."""
        if self.is_stale or not isinstance(self.linear, NormalSolver):
            return None
        self.linear.cholesky.solve_in_place(step := pull.copy())
        x, length = self.fit.x + step, self.norm(step)
        is_near = length <= self.reach and self.miss * length < self.slack * self.norm(x - start)
        return x if is_near else None

    def newton_step(self, pull: Array) -> tuple[Fit, float, float]:
        """Where it leads, and about the next step's share of it with this and a fresh Hessian."""
        fit = self.fit
        step, image = self.linear.kernel(pull, np.zeros(len(fit.image)))
        new = self.loss.of_image(fit.x + step, fit.image + image)
        curvatures: Any = new.curvatures
        change, scale = new.slopes - fit.slopes, abs(float(pull @ step)) + 1e-300

        def miss(weights: Any) -> float:
            left = change - weights * image
            return (float(left @ (left / np.maximum(weights, curvatures))) / scale) ** 0.5

        return new, miss(self.weights), miss(fit.curvatures)

    def evaluate(self, x: Array) -> tuple[float, Array]:
        self.fit = self.loss.at(x)
        return self.fit.value, self.loss.gradient(self.fit)


def local_of(function: Function, shape: Shape, threads: int) -> Local:
    lifted = Lifted(Problem._unconstrained(function, shape), Team(threads))
    if part := lifted.nonconvex_part():
        raise ValueError(f"consensus needs convex functions, but {part} is not convex")
    parts = lifted.parts[0]
    if parts.own.is_box and parts.own.box is None and not parts.coupled:
        return LocalQuadratic(lifted)
    if len(parts.terms) == 1 and isinstance(loss := loss_of(parts, lifted.team), Margins):
        return LocalLogistic(lifted, loss)
    return Local(lifted)


class LocalBlock:
    """A block of a sharing problem, which is fitted through its matrix."""

    def __init__(self, block: Block, rows: Shape, threads: int) -> None:
        problem = Problem([block], np.zeros(rows))
        self.function, self.shape, self.threads = block.function, problem._shapes[0], threads
        self.matrix: Operator = as_design(problem._matrices[0])
        self.whole = Local(Lifted(Problem._unconstrained(self.function, self.shape), Team()))
        if part := self.whole.lifted.nonconvex_part():
            raise ValueError(f"sharing needs convex functions, but {part} is not convex")

    def fit(self, target: Array, rho: float, start: Array, tol: float) -> Array:
        misfit = rho * LeastSquares(self.matrix, filled(target, len(target)))
        options: dict[str, Any] = {"tol": tol, "threads": self.threads, "max_iter": MOST_INNER}
        problem = Problem._unconstrained(self.function + misfit, self.shape)
        return _answer(solve_quietly(problem, x0=start, **options)).x.reshape(-1)


def _answer(result: Result) -> Result:
    if result.status in NO_ANSWER:
        raise ValueError(f"the problem of one node alone is {result.status}")
    return result
