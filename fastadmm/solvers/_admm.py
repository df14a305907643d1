"""Two-block ADMM on the lifted form, which converges for any number of blocks."""

from typing import Any

import numpy as np

from fastadmm import _checks as check
from fastadmm._types import Array
from fastadmm.control._lifted import Iterate
from fastadmm.control._monitor import SETTLED, Monitor
from fastadmm.control._penalty import Penalty
from fastadmm.functions import Function
from fastadmm.linear._choice import SOLVERS, linear_solver
from fastadmm.problem import Problem
from fastadmm.solvers._base import Solver, State
from fastadmm_kernels.anderson import Anderson
from fastadmm_kernels.splitting import Splitting

RELAXATION = 1.6


class ADMM(Solver):
    """ADMM between a linear solve, which holds the quadratics and the constraint, and the proxes.

    Parameters
    ----------
    problem
        A `Problem`, or a function to minimise.
    relaxation
        Over-relaxation, between 0 and 2.
    acceleration
        Whether to use safeguarded Anderson acceleration.
    linear_solver
        "auto", "dense", "sparse" or "cg".
    **options
        The options of every solver.
    """

    method = "admm"

    def __init__(
        self,
        problem: Problem | Function,
        *,
        relaxation: float | None = None,
        acceleration: bool | None = None,
        linear_solver: str = "auto",
        **options: Any,
    ) -> None:
        if relaxation is not None:
            relaxation = check.number(relaxation, "relaxation", above=0, below=2)
        if acceleration is not None:
            acceleration = check.flag(acceleration, "acceleration")
        self._relaxation, self._acceleration = relaxation, acceleration
        self._linear_name = check.choice(linear_solver, "linear_solver", SOLVERS)
        super().__init__(problem, **options)

    def _set_up(self) -> None:
        lifted, plain = self._lifted, self._options.plain
        self._linear = linear_solver(lifted.step, self._team, self._linear_name, exactly=plain)
        self._penalty = Penalty(lifted, self._scaling, self._options.rho)
        if self._warm and self._warm.method == self.method and self._options.rho is None:
            self._penalty.setting = self._warm.own
        rho = self._factor()
        self._metric = np.sqrt(rho)
        self._accelerator = Anderson(self._metric, self._memory())
        relaxation = self._relaxation or (1.0 if plain else RELAXATION)
        self._kernel = Splitting(
            self._linear.kernel, lifted.prox_kernel(), self._accelerator, relaxation
        )
        self._kernel.rho[:], self._kernel.inverse_rho[:] = rho, 1 / rho
        self._free = np.flatnonzero(lifted.free[: lifted.variables] & (not plain))

    def _memory(self) -> int:
        """As many past steps as cost less than the linear solve, or than Python's part."""
        size = self._lifted.size
        if not (not self._options.plain if self._acceleration is None else self._acceleration):
            return 0
        affordable = max((self._linear.solve_work + 5e3) / max(size, 1), 5)
        return int(max(min(affordable, size / 2, 20, 2e7 / max(size, 1)), 2))

    def _factor(self) -> Array:
        lifted, n = self._lifted, self._lifted.variables
        if self._options.plain:
            rho = np.full(lifted.size, self._rho)
        else:
            rho = self._penalty.vector(self._linear.exact)
        self._linear.factor(rho[:n] + lifted.quadratic.curvature, rho[n:])
        self._factorisations += 1
        return rho

    def _start(self, x: Array, y: Array, warm: State | None) -> None:
        lifted, kernel, n = self._lifted, self._kernel, self._lifted.variables
        z, multipliers = np.clip(lifted.image(x), *lifted.bounds), np.zeros(lifted.size)
        multipliers[lifted.constraint] = y
        if warm is not None:
            _, z, multipliers = warm.iterate
        elif self._options.plain:
            z[:n] = x
        elif x.any() or y.any():
            force = lifted.quadratic.evaluate(x).gradient + lifted.adjoint(multipliers)
            multipliers[:n] = np.where(lifted.free[:n], 0.0, -force)
        kernel.z[:], kernel.v[:] = z, z + multipliers * kernel.inverse_rho
        kernel.move[:] = kernel.anchor_image[:] = 0
        kernel.anchor_image[:n] = x
        self._refresh()

    def _refresh(self) -> None:
        lifted, kernel, n = self._lifted, self._kernel, self._lifted.variables
        x, y = kernel.anchor_image[:n] + kernel.move[:n], self._pair()[1]
        gradient = lifted.quadratic.evaluate(x).gradient + y[:n] + lifted.adjoint(y)
        self._anchor(lifted.image(x), y, gradient)
        self._accelerator.reset()

    def _resume(self) -> None:
        self._penalty.restart(*self._pair())

    def _anchor(self, image: Array, y: Array, gradient: Array) -> None:
        kernel = self._kernel
        kernel.move[:] += kernel.anchor_image - image
        kernel.anchor_image[:], kernel.anchor_gradient[:] = image, gradient
        kernel.anchor_target[:] = image - y * kernel.inverse_rho
        self._linear.restart(kernel.move[: self._lifted.variables])

    def _advance(self, count: int, shortfall: float) -> int:
        goal = 0.5 * shortfall * self._accelerator.residual
        return self._kernel.advance(count, goal if 0 < goal < np.inf else -1.0)

    def _pair(self) -> tuple[Array, Array]:
        kernel = self._kernel
        return kernel.z.copy(), kernel.rho * (kernel.v - kernel.z)

    def _iterate(self) -> Iterate:
        z, y = self._pair()
        z[self._free] = self._kernel.anchor_image[self._free] + self._kernel.move[self._free]
        return Iterate(self._lifted.answer(z), z, y)

    def _adapt(self, monitor: Monitor) -> None:
        latest, iterations = monitor.latest, monitor.iterations
        kernel, linear, penalty = self._kernel, self._linear, self._penalty
        if not self._options.plain and latest.error > SETTLED:
            changed, (z, y) = linear.review(), self._pair()
            if penalty.is_due(
                iterations, linear.factor_work / self._iteration_work(), monitor.shortfall()
            ):
                changed |= penalty.adapt(z, y, iterations, linear.exact)
            if changed:
                rho = self._factor()
                kernel.system, kernel.v[:] = linear.kernel, z + y / rho
                kernel.rho[:], kernel.inverse_rho[:], self._metric[:] = rho, 1 / rho, np.sqrt(rho)
                self._accelerator.reset()
        self._anchor(latest.image, latest.iterate.y, latest.stationarity)

    def _drift(self) -> tuple[Array, Array]:
        moved = self._kernel.z - self._kernel.last_z
        return moved[: self._lifted.variables], self._kernel.rho * (self._kernel.step - moved)

    def _iteration_work(self) -> float:
        size, memory = self._lifted.size, self._accelerator.memory
        return 300 + self._linear.solve_work + self._lifted.prox_work + (6 + 0.7 * memory) * size

    def _own_state(self) -> Any:
        return self._penalty.setting

    @property
    def _rho(self) -> float:
        return (self._options.rho or 1.0) if self._options.plain else self._penalty.rho

    def _describe(self) -> str:
        return f"admm with the {self._linear.name} linear solver"
