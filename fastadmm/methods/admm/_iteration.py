"""Two-block ADMM on the lifted form, which converges for any number of blocks."""

from collections.abc import Callable
from typing import Any, Protocol

import numpy as np

from fastadmm._memory import require
from fastadmm._types import Array
from fastadmm.core import (
    MIXING_ENTRY_WORK,
    MOST_MIXED_ENTRIES,
    SETTLED,
    Algorithm,
    Check,
    Residuals,
    Tuning,
    WarmStart,
)
from fastadmm.form import Iterate, Lifted, Scaling
from fastadmm.linear import KKTSystem, linear_solver
from fastadmm.methods.admm._penalty import Penalty
from fastadmm.options import Options
from fastadmm_kernels.admm.anderson import Anderson
from fastadmm_kernels.admm.splitting import Splitting

TUNING = Tuning(relaxation=1.6, memory=20)
# Python's part of a check, in multiply-adds, so that small problems count their true cost.
CHECK_WORK = 3e5
VECTORS = 40  # the least that an iteration and its checks hold
# Of the finisher's cost, which ADMM spends first. An easy problem ends before that.
FINISH_SHARE = 0.3
# Attempts in one run. The second is more cautious, and a third would only repeat it.
MOST_FINISHES = 2
MIXING_WORK = 5e3  # that acceleration may always cost, since Python's part hides it
LEAST_MEMORY = 5  # past steps; fewer gain little
FACTOR_ENTRY_WORK = 40  # for each entry of z, in the passes around a factorisation
CHECK_ENTRY_WORK = 60  # the same around a check
RETRY_FACTOR = 30  # on ADMM's share after a finish has failed
REMAINING_SHARE = 0.2  # of the finisher's cost, which ADMM must seem to need still
ITERATION_WORK = 300  # the fixed cost of an iteration
PASSES = 6  # over z in an iteration


class Finisher(Protocol):
    """An algorithm that can take over from ADMM, and borrow its linear solver."""

    def suits(self, lifted: Lifted) -> bool: ...

    def work(self, lifted: Lifted, linear: KKTSystem) -> float:
        """The expected cost of the whole finish."""

    def start(
        self,
        scaling: Scaling,
        linear: KKTSystem,
        point: Residuals,
        give_back: Callable[[Residuals | None, bool], Algorithm],
        attempt: int,
    ) -> Algorithm:
        """`give_back` returns the run to ADMM, at a point, and says whether it goes on."""


class LiftedADMM(Algorithm):
    """Hands the run to `finisher` once it has cost a share of what that would."""

    spent = 0.0  # work, in this run
    stage = "admm"

    def __init__(
        self,
        scaling: Scaling,
        options: Options,
        finisher: Finisher,
        warm: WarmStart | None = None,
        relaxation: float | None = None,
        acceleration: bool | None = None,
        linear: str = "auto",
    ) -> None:
        self.lifted, self.scaling, self.options = scaling.lifted, scaling, options
        self.finisher = finisher
        lifted, plain = self.lifted, options.plain
        require(VECTORS * lifted.size, "the lifted form")
        self.linear = linear_solver(lifted.step, lifted.team, linear, exactly=plain)
        self.penalty = Penalty(lifted, scaling, options.rho, not self.linear.wants_even_weights)
        if warm and warm.kind == "lifted" and options.rho is None:
            self.penalty.setting = warm.own
        rho = self.factor()
        self.metric = np.sqrt(rho)
        accelerated = not plain if acceleration is None else acceleration
        self.accelerator = Anderson(self.metric, self.memory() if accelerated else 0)
        relaxation = relaxation or (1.0 if plain else TUNING.relaxation)
        self.kernel = Splitting(
            self.linear.kernel, lifted.prox_kernel(), self.accelerator, relaxation
        )
        self.kernel.rho[:], self.kernel.inverse_rho[:] = rho, 1 / rho
        self.free = np.flatnonzero(lifted.free[: lifted.variables] & (not plain))

    def memory(self) -> int:
        """As many past steps as cost less than the linear solve, or than Python's part."""
        size = self.lifted.size
        affordable = max((self.linear.solve_work + MIXING_WORK) / max(size, 1), LEAST_MEMORY)
        return int(
            max(min(affordable, size / 2, TUNING.memory, MOST_MIXED_ENTRIES / max(size, 1)), 2)
        )

    def factor(self) -> Array:
        lifted, n = self.lifted, self.lifted.variables
        if self.options.plain:
            rho = np.full(lifted.size, self.rho)
        else:
            rho = self.penalty.vector(self.linear.exact)
        self.linear.factor(rho[:n] + lifted.quadratic.curvature, rho[n:])
        self.factorisations += 1
        self.spent += self.linear.factor_work + FACTOR_ENTRY_WORK * lifted.size
        self.is_stale = False
        return rho

    def start(self, x: Array, y: Array, warm: WarmStart | None) -> None:
        lifted, kernel, n = self.lifted, self.kernel, self.lifted.variables
        z, multipliers = np.clip(lifted.image(x), *lifted.bounds), np.zeros(lifted.size)
        multipliers[lifted.constraint] = y
        if warm is not None:
            _, z, multipliers = warm.iterate
        elif self.options.plain:
            z[:n] = x
        elif x.any() or y.any():
            gradient = lifted.quadratic.evaluate(x).gradient + lifted.adjoint(multipliers)
            multipliers[:n] = np.where(lifted.free[:n], 0.0, -gradient)
        kernel.z[:], kernel.v[:] = z, z + multipliers * kernel.inverse_rho
        kernel.move[:] = kernel.anchor_image[:] = 0
        kernel.anchor_image[:n] = x
        self.refresh()

    def refresh(self) -> None:
        lifted, kernel, n = self.lifted, self.kernel, self.lifted.variables
        x, y = kernel.anchor_image[:n] + kernel.move[:n], self.pair()[1]
        gradient = lifted.quadratic.evaluate(x).gradient + y[:n] + lifted.adjoint(y)
        self.anchor(lifted.image(x), y, gradient)
        self.accelerator.reset()

    def resume(self) -> None:
        self.penalty.restart(*self.pair())
        self.spent, self.finishes, self.is_due = 0.0, 0, False
        if self.is_stale:
            self.refactor()
            self.refresh()

    def anchor(self, image: Array, y: Array, gradient: Array) -> None:
        kernel = self.kernel
        kernel.move[:] += kernel.anchor_image - image
        kernel.anchor_image[:], kernel.anchor_gradient[:] = image, gradient
        kernel.anchor_target[:] = image - y * kernel.inverse_rho
        self.linear.restart(kernel.move[: self.lifted.variables])

    def advance(self, count: int, shortfall: float) -> int:
        goal = 0.5 * shortfall * self.accelerator.residual
        taken = self.kernel.advance(count, goal if 0 < goal < np.inf else -1.0)
        self.spent += taken * self.work() + CHECK_WORK + CHECK_ENTRY_WORK * self.lifted.size
        return taken

    def pair(self) -> tuple[Array, Array]:
        kernel = self.kernel
        return kernel.z.copy(), kernel.rho * (kernel.v - kernel.z)

    def point(self) -> Iterate:
        z, y = self.pair()
        z[self.free] = self.kernel.anchor_image[self.free] + self.kernel.move[self.free]
        return Iterate(self.lifted.answer(z), z, y)

    def adapt(self, check: Check) -> None:
        latest, iterations = check.latest, check.iterations
        linear, penalty = self.linear, self.penalty
        if not self.options.plain and latest.error > SETTLED:
            changed, remaining = linear.review(), penalty.remaining(iterations, check.shortfall)
            cost = self.finisher.work(self.lifted, linear)
            self.is_due = (
                linear.exact
                and check.tol > 0
                and self.spent > FINISH_SHARE * cost * RETRY_FACTOR**self.finishes
                and remaining * self.work() > REMAINING_SHARE * cost
            )
            if not self.is_due and penalty.is_due(
                iterations, linear.factor_work / self.work(), remaining
            ):
                changed |= penalty.adapt(*self.pair(), iterations, linear.exact)
            if changed:
                self.refactor()
        self.anchor(latest.point.image, latest.point.iterate.y, latest.point.stationarity)

    def refactor(self) -> None:
        (z, y), kernel, rho = self.pair(), self.kernel, self.factor()
        kernel.system, kernel.v[:] = self.linear.kernel, z + y / rho
        kernel.rho[:], kernel.inverse_rho[:], self.metric[:] = rho, 1 / rho, np.sqrt(rho)
        self.accelerator.reset()

    def successor(self, best: Residuals) -> Algorithm | None:
        if not self.is_due or self.finishes >= MOST_FINISHES or self.options.average:
            return None
        self.is_due, self.finishes = False, self.finishes + 1
        if not self.finisher.suits(self.lifted):
            self.finishes = MOST_FINISHES
            return None
        self.is_stale = True  # the finisher borrows the factorisation
        return self.finisher.start(self.scaling, self.linear, best, self.take_back, self.finishes)

    def take_back(self, best: Residuals | None, resumes: bool) -> Algorithm:
        """Go on from a point of the finisher, with the local penalties reset."""
        if best is not None and best.error < np.inf:
            x, _, y = best.point.iterate
            self.penalty.settle()
            self.start(x, y[self.lifted.constraint], WarmStart(best.point.iterate))
        if resumes:
            spent, finishes = self.spent, self.finishes
            self.resume()
            self.spent, self.finishes = spent, finishes
        return self

    def drift(self) -> tuple[Array, Array]:
        moved = self.kernel.z - self.kernel.last_z
        return moved[: self.lifted.variables], self.kernel.rho * (self.kernel.step - moved)

    def work(self) -> float:
        size, memory = self.lifted.size, self.accelerator.memory
        return (
            ITERATION_WORK
            + self.linear.solve_work
            + self.lifted.prox_work
            + (PASSES + MIXING_ENTRY_WORK * memory) * size
        )

    def saved_state(self) -> tuple[str, Any]:
        return "lifted", self.penalty.setting

    @property
    def rho(self) -> float:  # type: ignore[override]
        return (self.options.rho or 1.0) if self.options.plain else self.penalty.rho

    def describe(self) -> str:
        return f"the lifted form, with the {self.linear.name} linear solver"
