"""Two-block ADMM on the lifted form, which converges for any number of blocks."""

from typing import Any, NamedTuple

import numpy as np

from fastadmm._memory import require
from fastadmm._types import Array
from fastadmm.core import CHECK_OVERHEAD, WarmStart
from fastadmm.form import Iterate, Scaling
from fastadmm.linear import compiled_solver
from fastadmm.options import Options
from fastadmm_kernels.admm import VECTORS, Finisher, Iteration


class Setting(NamedTuple):
    """The penalty, as a result keeps it for a warm start."""

    level: float
    local: Array


class LiftedADMM(Iteration):
    """The compiled iteration, built for a problem's lifted form."""

    def __init__(
        self,
        scaling: Scaling,
        options: Options,
        finisher: Finisher,
        warm: WarmStart | None = None,
        relaxation: float | None = None,
        acceleration: bool | None = None,
        linear: str = "auto",
        fixed: tuple[float, Array] | None = None,
    ) -> None:
        self.lifted, self.options = scaling.lifted, options
        lifted, plain = self.lifted, options.plain
        require(VECTORS * lifted.size, "the lifted form")
        solver_for = lifted.kept_solver.solver_for if lifted.kept_solver else compiled_solver
        super().__init__(
            scaling,
            solver_for(lifted.step, lifted.team, linear, plain),
            lifted.prox_kernel(),
            lifted.prox_work,
            options.rho or 0.0,
            relaxation or 0.0,
            not plain if acceleration is None else acceleration,
            plain,
            CHECK_OVERHEAD,
            Finisher() if options.average else finisher,
            warm.own if warm and warm.kind == "lifted" and options.rho is None else None,
            lifted.team,
            fixed,
        )

    def start(self, x: Array, y: Array, warm: WarmStart | None) -> None:
        super().start(np.ascontiguousarray(x), y, warm)

    def point(self) -> Iterate:
        return Iterate(*super().point())

    def saved_state(self) -> tuple[str, Any]:
        return "lifted", Setting(*self.penalty.setting)
