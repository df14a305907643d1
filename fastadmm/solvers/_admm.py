"""Two-block ADMM on the lifted form, which converges for any number of blocks."""

from typing import Any

import numpy as np

from fastadmm import _checks as check
from fastadmm._types import Array
from fastadmm.control._lifted import Iterate
from fastadmm.control._optimality import Assessment
from fastadmm.control._penalty import Penalty
from fastadmm.functions import Function
from fastadmm.linear._choice import SOLVERS, linear_solver
from fastadmm.problem import Problem
from fastadmm.solvers._base import Solver, State
from fastadmm_kernels.anderson import Anderson
from fastadmm_kernels.splitting import Splitting

RELAXATION = 1.6
MEMORY = 10
A = dict(reg=1e-10, allow=1.0, restarts=False)


class ADMM(Solver):
    method = "admm"

    def __init__(
        self,
        problem: Problem | Function,
        *,
        relaxation: float | None = None,
        acceleration: bool | None = None,
        linear_solver: str = "auto",
        splitting: str = "auto",
        **options: Any,
    ) -> None:
        self._relaxation = relaxation
        if relaxation is not None:
            self._relaxation = check.number(relaxation, "relaxation", above=0, below=2)
        self._accelerated = acceleration
        if acceleration is not None:
            self._accelerated = check.flag(acceleration, "acceleration")
        self._solver_name = check.choice(linear_solver, "linear_solver", SOLVERS)
        self._splitting = check.choice(splitting, "splitting", ("auto", "direct", "lifted"))
        super().__init__(problem, **options)

    def _set_up(self) -> None:
        lifted, plain = self._lifted, self._options.plain
        self._linear = linear_solver(lifted.step, self._team, self._solver_name, exactly=plain)
        self._penalties = Penalty(lifted, self._scaling, self._options.rho)
        if self._warm is not None and self._warm.method == self.method:
            self._penalties.level, self._penalties.local = self._warm.own
        rho = self._factor()
        self._metric = np.sqrt(rho)
        accelerated = not plain if self._accelerated is None else self._accelerated
        self._accelerator = Anderson(self._metric, MEMORY if accelerated else 0)
        self._accelerator.regularisation, self._accelerator.allowance, self._accelerator.restarts = A["reg"], A["allow"], A["restarts"]
        relaxation = self._relaxation or (1.0 if plain else RELAXATION)
        self._prox = lifted.prox_kernel()
        self._kernel = Splitting(self._linear.kernel, self._prox, self._accelerator, relaxation)
        self._kernel.rho[:], self._kernel.inverse_rho[:] = rho, 1 / rho
        self._free = np.flatnonzero(lifted.free[: lifted.variables] & (not plain))
        self._factorisations = 1

    def _factor(self) -> Array:
        lifted, options = self._lifted, self._options
        if options.plain:
            rho = np.full(lifted.size, options.rho or 1.0)
        else:
            rho = self._penalties.vector(self._linear.exact)
        n = lifted.variables
        self._linear.factor(rho[:n] + lifted.quadratic.curvature, rho[n:])
        return rho

    @property
    def _iteration_work(self) -> float:  # type: ignore[override]
        return 300 + self._linear.solve_work + (10 + self._accelerator.memory) * self._lifted.size

    def _start(self, x: Array, y: Array, warm: State | None) -> None:
        lifted, kernel, n = self._lifted, self._kernel, self._lifted.variables
        z, multipliers = lifted.image(x), np.zeros(lifted.size)
        multipliers[lifted.constraint] = y
        if warm is not None:
            _, z, multipliers = warm.iterate
        elif not self._options.plain and (x.any() or y.any()):
            force = lifted.quadratic.evaluate(x).gradient + lifted.adjoint(multipliers)
            multipliers[:n] = np.where(lifted.free[:n], 0.0, -force)
        if self._options.plain:
            z = z.copy()
            z[n:] = np.clip(z, *lifted.bounds)[n:]
        else:
            z = np.clip(z, *lifted.bounds)
        kernel.z[:], kernel.v[:] = z, z + multipliers * kernel.inverse_rho
        kernel.move[:] = kernel.anchor_image[:] = 0
        kernel.anchor_image[:n] = x
        self._refresh()

    def _refresh(self) -> None:
        lifted, kernel, n = self._lifted, self._kernel, self._lifted.variables
        x, y = kernel.anchor_image[:n] + kernel.move[:n], kernel.rho * (kernel.v - kernel.z)
        gradient = lifted.quadratic.evaluate(x).gradient + y[:n] + lifted.adjoint(y)
        self._anchor(lifted.image(x), y, gradient)
        self._accelerator.reset()
        self._penalties.restart()
        self._seen = 0

    def _anchor(self, image: Array, y: Array, gradient: Array) -> None:
        kernel, n = self._kernel, self._lifted.variables
        np.add(kernel.move, kernel.anchor_image - image, out=kernel.move)
        kernel.anchor_image[:], kernel.anchor_gradient[:] = image, gradient
        kernel.anchor_target[:] = image - y * kernel.inverse_rho
        self._linear.restart(kernel.move[:n])

    def _advance(self, count: int, shortfall: float) -> int:
        goal = 0.5 * shortfall * self._accelerator.residual if shortfall else -1.0
        return self._kernel.advance(count, goal if goal < np.inf else -1.0)

    def _iterate(self) -> Iterate:
        kernel = self._kernel
        z, y = kernel.z.copy(), kernel.rho * (kernel.v - kernel.z)
        z[self._free] = kernel.anchor_image[self._free] + kernel.move[self._free]
        return Iterate(z[: self._lifted.variables].copy(), z, y)

    def _adapt(self, latest: Assessment, iterations: int) -> None:
        kernel, linear = self._kernel, self._linear
        taken, self._seen = (iterations - self._seen if iterations > self._seen else iterations), iterations
        if not self._options.plain:
            z, y = kernel.z.copy(), kernel.rho * (kernel.v - kernel.z)
            switched = linear.review()
            price = linear.factor_work / self._iteration_work
            if self._penalties.adapt(z, y, latest, taken, price, linear.exact) or switched:
                rho = self._factor()
                self._factorisations += 1
                kernel.system = linear.kernel
                kernel.rho[:], kernel.inverse_rho[:], self._metric[:] = rho, 1 / rho, np.sqrt(rho)
                kernel.v[:] = z + y / rho
                self._accelerator.reset()
        self._anchor(latest.image, latest.iterate.y, latest.stationarity)

    def _drift(self) -> tuple[Array, Array]:
        kernel = self._kernel
        moved = kernel.z - kernel.last_z
        return moved[: self._lifted.variables], kernel.rho * (kernel.step - moved)

    def _own_state(self) -> Any:
        return self._penalties.level, self._penalties.local

    @property
    def _penalty(self) -> float:
        if self._options.plain:
            return self._options.rho or 1.0
        return self._penalties.level * self._penalties.typical

    def _describe(self) -> str:
        return f"admm with the {self._linear.name} linear solver"
