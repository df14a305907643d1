"""Two-block ADMM on the lifted form, which converges for any number of blocks."""

import math
from collections.abc import Callable
from typing import Any, NamedTuple, Protocol

import numpy as np

from fastadmm._memory import require
from fastadmm._types import Array
from fastadmm.core import CHECK_OVERHEAD, Algorithm, Check, Residuals, WarmStart
from fastadmm.form import Iterate, Lifted, Scaling
from fastadmm.linear import compiled_solver
from fastadmm.options import Options
from fastadmm_kernels.admm.iteration import VECTORS, Iteration
from fastadmm_kernels.linalg.kkt import KKT


class Setting(NamedTuple):
    """The penalty, as a result keeps it for a warm start."""

    level: float
    local: Array


class Finisher(Protocol):
    """An algorithm that can take over from ADMM, and borrow its linear solver."""

    def work(self, lifted: Lifted, linear: KKT) -> float:
        """The expected cost of the whole finish, which is infinite if it does not suit."""

    def start(
        self,
        scaling: Scaling,
        linear: KKT,
        point: Residuals,
        give_back: Callable[[Residuals | None, bool], Algorithm],
        attempt: int,
    ) -> Algorithm | None:
        """`give_back` returns the run to ADMM, at a point, and says whether it goes on.

        It may decline, once it knows its cost better.
        """

    def forget(self) -> None:
        """Before each run, since the data may have changed."""


class LiftedADMM(Algorithm):
    """Hands the run to `finisher` once it has cost a share of what that would."""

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
        self.linear = compiled_solver(lifted.step, lifted.team, linear, exactly=plain)
        self.kernel = Iteration(
            scaling,
            self.linear,
            lifted.prox_kernel(),
            lifted.prox_work,
            options.rho or 0.0,
            relaxation or 0.0,
            not plain if acceleration is None else acceleration,
            plain,
            CHECK_OVERHEAD,
            warm.own if warm and warm.kind == "lifted" and options.rho is None else None,
            lifted.team,
        )

    def start(self, x: Array, y: Array, warm: WarmStart | None) -> None:
        self.kernel.start(np.ascontiguousarray(x), y, warm and warm.iterate)

    def refresh(self) -> None:
        self.kernel.refresh()

    def resume(self) -> None:
        self.kernel.resume()
        self.finisher.forget()

    def advance(self, count: int, shortfall: float) -> int:
        return self.kernel.advance(count, shortfall)

    def point(self) -> Iterate:
        return Iterate(*self.kernel.point())

    def adapt(self, check: Check) -> None:
        cost = math.inf if self.options.average else self.finisher.work(self.lifted, self.linear)
        self.kernel.adapt(check.latest.point, check.latest.error, check.iterations, check.tol, cost)

    def successor(self, best: Residuals) -> Algorithm | None:
        if not self.kernel.wants_finish:
            return None
        attempt = self.kernel.finishes + 1
        if finish := self.finisher.start(self.scaling, self.linear, best, self.take_back, attempt):
            self.kernel.hand_over()
        return finish

    def take_back(self, best: Residuals | None, resumes: bool) -> Algorithm:
        is_usable = best is not None and best.error < math.inf
        self.kernel.take_back(best.point.iterate if best and is_usable else None, resumes)
        return self

    def drift(self) -> tuple[Array, Array]:
        return self.kernel.drift()

    def work(self) -> float:
        return self.kernel.work()

    def saved_state(self) -> tuple[str, Any]:
        return "lifted", Setting(*self.kernel.penalty.setting)

    @property
    def rho(self) -> float:  # type: ignore[override]
        return self.kernel.rho

    @property
    def factorisations(self) -> int:  # type: ignore[override]
        return self.kernel.factorisations

    def describe(self) -> str:
        return f"the lifted form, with the {self.linear.name} linear solver"
