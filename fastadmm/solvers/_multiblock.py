"""Multi-block Gauss–Seidel ADMM with a short dual step (Hong and Luo)."""

from typing import Any

from fastadmm.control._engine import Engine
from fastadmm.functions import Function
from fastadmm.problem import Problem
from fastadmm.solvers._sweeping import Sweeping, optional


class MultiBlockADMM(Sweeping):
    """Minimises the augmented Lagrangian over each block in turn, and then moves y by τρr.

    Parameters
    ----------
    dual_step
        τ. With more than two blocks it must be small enough; by default it starts at 1 and is cut
        when the run stalls.
    """

    method = "multiblock"

    def __init__(
        self, problem: Problem | Function, *, dual_step: float | None = None, **options: Any
    ) -> None:
        self._dual_step = optional(dual_step, "dual_step", above=0)
        super().__init__(problem, **options)

    def _build(self) -> Engine:
        layout = self._layout()
        together = self._independent(layout)
        steps = [step.exact() for step in self._steps(layout, together if together > 1 else 0)]
        return self._gauss_seidel(layout, steps, self._dual_step, together)
