"""The derivative of a quadratic program's answer with respect to its data.

On the rows W that a bound holds, solve [[P, A_Wᵀ], [A_W, 0]](u, v) = −(dx, dy_W). Then

    ∇q = u,    ∇P = (uxᵀ + xuᵀ)/2,    ∇A = yuᵀ + vxᵀ,    and −v for the bound that holds.

Source: Amos and Kolter, OptNet (2017), section 3.
"""

from typing import Any, NamedTuple

import numpy as np

from fastadmm._threads import Solving
from fastadmm._types import Array, Stored
from fastadmm._vectors import largest
from fastadmm_kernels.programs import Program

# The weights of the proximal terms that make the system definite. The first is safe to factor; the
# second still converges where P is nearly singular.
SHIFTS = (1e-7, 1e-11)
MOST_REFINEMENTS = 30  # each gains as many digits as the shift is below the least eigenvalue
SOLVED = 1e-11  # relative to the right-hand side: a residual that is only rounding
STALLED = 0.9  # on the residual, in one refinement
IDLE_WEIGHT = 1e-30  # the weight of a row that no bound holds, so that its inverse is finite


class Gradient(NamedTuple):
    """The gradient of ⟨dx, x⟩ + ⟨dy, y⟩, with respect to each argument of a `QP`.

    Attributes
    ----------
    P
        Symmetric. It is sparse, on the pattern of P, if that is sparse, and `None` if that is.
    q
        One entry for each variable.
    A
        Sparse, on the pattern of A, if that is sparse.
    lower, upper
        One entry for each row, which is zero unless that bound holds the row.
    """

    P: Stored | None
    q: Array
    A: Stored
    lower: Array
    upper: Array


class Derivative:
    """`u` and `v` are as above, with `v` for all rows of A."""

    def __init__(self, program: Program, x: Array, y: Array, dx: Array, dy: Array) -> None:
        self.x, self.y, folding, n = x, y, program.data.folding, len(x)
        with Solving(1), np.errstate(all="ignore"):
            system = ActiveSystem(*program.sensitivity(x, y))
            solution = system.solve(-np.append(dx, folding.row_directions(dy, system.sides)))
        self.u, self.v = solution[:n], folding.bound_gradients(solution[n:], system.sides)
        is_upper = folding.bound_gradients(system.sides, system.sides) >= 0
        self.lower, self.upper = np.where(is_upper, 0.0, -self.v), np.where(is_upper, -self.v, 0.0)

    def for_hessian(self, P: Any) -> Stored:
        return _on_pattern(P, [(self.u / 2, self.x), (self.x, self.u / 2)])

    def for_matrix(self, A: Any) -> Stored:
        return _on_pattern(A, [(self.y, self.u), (self.v, self.x)])


def _on_pattern(matrix: Any, pairs: list[tuple[Array, Array]]) -> Stored:
    """The sum of the pairs' outer products, stored as this matrix is."""
    if isinstance(matrix, np.ndarray):
        return sum(np.outer(left, right) for left, right in pairs)
    lines = np.repeat(np.arange(len(matrix.indptr) - 1), np.diff(matrix.indptr))
    rows, columns = (lines, matrix.indices) if matrix.format == "csr" else (matrix.indices, lines)
    gradient = matrix.copy()
    gradient.data = sum(left[rows] * right[columns] for left, right in pairs)
    return gradient


class ActiveSystem:
    """The system above in the lifted form's terms, solved by refining ADMM's linear step."""

    def __init__(
        self, sides: Array, units: Array, diagonal: Array, P: Any, G: Any, linear: Any
    ) -> None:
        self.sides, self.is_held, self.units = sides, sides != 0, units
        self.diagonal, self.P, self.G, self.linear = diagonal, P, G, linear
        self.n = n = len(diagonal)
        self.scales = np.append(units[:n] ** -0.5, units**0.5)

    def solve(self, rhs: Array) -> Array:
        """If it is singular, in the least-squares sense and with the least norm."""
        for shift in SHIFTS:
            self.factor(shift)
            solution, residual = self.refined(rhs)
            if self.size(residual) <= SOLVED * self.size(rhs):
                return solution
        self.factor(SHIFTS[0])
        for _ in range(2):  # what refinement leaves is outside the range, and would be amplified
            rhs = rhs - self.refined(rhs)[1]
        return self.refined(rhs)[0]

    def factor(self, shift: float) -> None:
        n, self.weights = self.n, self.units * np.where(self.is_held, 1 / shift, IDLE_WEIGHT)
        self.linear.factor(
            self.diagonal + shift * self.units[:n] + self.weights[:n], self.weights[n:]
        )

    def refined(self, rhs: Array) -> tuple[Array, Array]:
        n, solution, residual = self.n, np.zeros(len(rhs)), rhs
        for _ in range(MOST_REFINEMENTS):
            target, before = residual[n:], self.size(residual)
            u, image = self.linear.system(residual[:n] + self.weights[:n] * target[:n], target[n:])
            solution += np.append(u, self.is_held * self.weights * (np.append(u, image) - target))
            residual = rhs - self.product(solution[:n], solution[n:])
            if not self.size(residual) < STALLED * before:
                break
        return solution, residual

    def product(self, u: Array, v: Array) -> Array:
        curved = self.diagonal * u if self.P is None else self.P.multiply(u)
        top = curved + v[: self.n] + self.G.multiply(v[self.n :], adjoint=True)
        return np.append(top, self.is_held * np.append(u, self.G.multiply(u)))

    def size(self, residual: Array) -> float:
        return largest(self.scales * residual)
