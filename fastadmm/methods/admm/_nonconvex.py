"""ADMM where a proximal map is not convex, or is a denoiser.

Such a map changes character with its step, so balancing the penalty would break the iteration. The
penalty starts near the curvature, where few poor points are fixed, and rises while the run cycles.
"""

from typing import Any

import numpy as np

from fastadmm._types import Array
from fastadmm.core import Check, CycleDetector
from fastadmm.form import Scaling
from fastadmm.methods.admm._iteration import LiftedADMM
from fastadmm.options import Options
from fastadmm_kernels.admm import Finisher

CURVATURE_SHARE = 0.5  # the first ρ, over the diagonal of the Hessian


class NonconvexADMM(LiftedADMM):
    success, is_global = "stationary point", False

    def __init__(
        self,
        scaling: Scaling,
        options: Options,
        finisher: Finisher,
        warm: Any = None,
        relaxation: float | None = None,
        acceleration: bool | None = None,
        linear: str = "auto",
    ) -> None:
        lifted = scaling.lifted
        self.may_rise = not (options.plain or lifted.fixes_step(options.rho is not None))
        rho = options.rho
        if lifted.has_denoiser:  # its users expect the textbook iteration, and often stop it early
            rho, acceleration = rho or 1.0, bool(acceleration)
        is_held = np.zeros(lifted.size, bool)
        for rows, _ in lifted.nonconvex_slots:
            is_held[rows] = True
        curvature = np.mean(scaling.curvatures / scaling.metric[: lifted.variables])
        level = max(scaling.rho, CURVATURE_SHARE * float(curvature))
        if rho:
            level = rho / float(np.exp(np.log(scaling.metric[is_held]).mean()))
        elif warm and warm.kind == "nonconvex":
            level = warm.own
        self.fixed: Array = is_held * (rho or level * scaling.metric)
        super().__init__(
            scaling, options, Finisher(), None, relaxation or 1.0, acceleration, linear,
            (level, self.fixed),
        )  # fmt: skip

    def resume(self) -> None:
        self.cycles = CycleDetector()
        super().resume()

    def adapt(self, check: Check) -> None:
        super().adapt(check)
        if self.may_rise and (factor := self.cycles.rise(check)) > 1:
            self.fixed *= factor
            self.penalty.level *= factor
            self.refactor()
            self.refresh()

    def saved_state(self) -> tuple[str, Any]:
        return "nonconvex", self.penalty.level

    def describe(self) -> str:
        rule = "only rises" if self.may_rise else "is held"
        return f"{super().describe()}, and a penalty that {rule}"
