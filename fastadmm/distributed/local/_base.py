"""One node's share of a problem: its proximal map, with whatever makes the next one cheaper."""

from typing import Any

import numpy as np

from fastadmm._caching import cached_property
from fastadmm._types import Array, Shape
from fastadmm._vectors import filled
from fastadmm.dispatch import driver_for, solve_quietly
from fastadmm.form import Lifted, Scaling
from fastadmm.functions import LeastSquares, Linear, SquaredL2, Sum
from fastadmm.linear import KKTSystem, linear_solver
from fastadmm.operators import Operator, as_design
from fastadmm.problem import Block, Problem
from fastadmm.result import NO_ANSWER, Result
from fastadmm_kernels.runtime import Team

# Iterations in one node's proximal step, so that a hard one cannot hold up the round.
MOST_INNER = 5000
PROOF_TOL = 1e-8  # for a solve whose value goes into a certificate
# A fraction of the Hessian's diagonal; the best ρ lies between its extreme eigenvalues.
STIFFNESS_SHARE = 0.3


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
        shape = self.lifted.canonical[0].shape
        if not np.array_equal(rho, self.rho):
            blocks = [
                Block(self.block.function, shape=shape),
                Block(SquaredL2(rho), -1.0, shape=len(rho)),
            ]
            first: dict[str, Any] = {
                "x0": np.append(start, start - target),
                "threads": self.lifted.team.threads,
            }
            self.rho, self.driver = rho, driver_for(Problem(blocks, target.reshape(shape)), **first)
        self.driver.update(target)
        limits = self.driver.options.changed({"tol": tol, "max_iter": MOST_INNER})
        return _answer(self.driver.run(limits))[0].reshape(-1)

    def value(self, x: Array) -> float:
        return self.lifted.objective(x)

    def evaluate(self, x: Array) -> tuple[float, Array]:
        """The value and the gradient of a smooth function."""
        raise TypeError(f"{type(self).__name__} has no gradient")


class Factored(Local):
    is_smooth = True

    @cached_property
    def linear(self) -> KKTSystem:
        return linear_solver(self.lifted.step, self.lifted.team, "auto", exactly=True)


class LocalQuadratic(Factored):
    """One linear solve, which for a tall matrix does not touch the data again."""

    def __init__(self, lifted: Lifted) -> None:
        super().__init__(lifted)
        canonical = lifted.canonical[0]
        self.is_squares = not (
            canonical.hessians or np.any(canonical.slope) or canonical.constant < 0
        )
        self.rhs = -self.evaluate(np.zeros(lifted.variables))[1]

    @cached_property
    def stiffness(self) -> Array:
        quadratic, step = self.lifted.quadratic, self.lifted.step
        squares = step.squares.squared_product(quadratic.weights, adjoint=True)
        return STIFFNESS_SHARE * (squares + quadratic.curvature + step.hessian_diagonal())

    def prox(self, target: Array, rho: Array, start: Array, tol: float) -> Array:
        if not np.array_equal(rho, self.rho):
            self.linear.factor(rho + self.lifted.quadratic.curvature, rho[:0])
            self.rho = rho
        return self.linear.kernel(self.rhs + rho * target, rho[:0])[0]

    def evaluate(self, x: Array) -> tuple[float, Array]:
        return self.lifted.quadratic.kernel.value_and_gradient(x)


class LocalBlock:
    """A block of a sharing problem, which is fitted through its matrix."""

    def __init__(self, block: Block, rows: Shape, threads: int) -> None:
        problem = Problem([block], np.zeros(rows))
        self.function, self.shape, self.threads = block.function, problem.shapes[0], threads
        self.matrix: Operator = as_design(problem.matrices[0])
        self.whole = Local(Lifted(Problem.unconstrained(self.function, self.shape), Team()))
        if part := self.whole.lifted.nonconvex_part():
            raise ValueError(f"sharing needs convex functions, but {part} is not convex")

    @cached_property
    def column_norms(self) -> Array:
        return (
            np.sqrt(self.matrix.squared_product(np.ones(self.matrix.shape[0]), adjoint=True))
            + 1e-300
        )

    def least_pairing(self, y: Array) -> tuple[float, float]:
        """The least yᵀEx within the block's sets, or −∞ if it is not found; and its terms' size."""
        slope = self.matrix.apply(y, True)
        sets = Sum(term for term in self.function.terms() if term.atom.is_set)
        problem = Problem.unconstrained(sets + Linear(slope.reshape(self.shape)), self.shape)
        result = solve_quietly(problem, tol=PROOF_TOL, threads=self.threads, max_iter=MOST_INNER)
        if not result.success:
            return -np.inf, 0.0
        return result.objective, float(abs(slope) @ abs(result.x.reshape(-1)))

    def fit(self, target: Array, rho: float, start: Array, tol: float) -> Array:
        misfit = rho * LeastSquares(self.matrix, filled(target, len(target)))
        options: dict[str, Any] = {"tol": tol, "threads": self.threads, "max_iter": MOST_INNER}
        problem = Problem.unconstrained(self.function + misfit, self.shape)
        return _answer(solve_quietly(problem, x0=start, **options)).x.reshape(-1)


def _answer(result: Result) -> Result:
    if result.status in NO_ANSWER:
        raise ValueError(f"the problem of one node alone is {result.status}")
    return result
