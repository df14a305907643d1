"""Damped Jacobi ADMM (Hong and Luo, section 4.2)."""

from typing import Any

from fastadmm.control._engine import Engine
from fastadmm.engines._jacobi import JacobiEngine
from fastadmm.functions import Function
from fastadmm.problem import Problem
from fastadmm.solvers._sweeping import Sweeping, optional


class JacobiADMM(Sweeping):
    """Minimises over every block at once, on threads, and then moves the share θ of the way.

    Parameters
    ----------
    damping
        θ. By default each step checks it, and it never falls below 1/ω, where ω is the largest
        number of blocks that touch one row. `plain` takes 1/ω.
    dual_step
        τ, as in `MultiBlockADMM`.
    """

    method = "jacobi"

    def __init__(
        self,
        problem: Problem | Function,
        *,
        damping: float | None = None,
        dual_step: float | None = None,
        **options: Any,
    ) -> None:
        self._damping = optional(damping, "damping", above=0, at_most=1)
        self._dual_step = optional(dual_step, "dual_step", above=0)
        super().__init__(problem, **options)

    def _build(self) -> Engine:
        layout = self._layout()
        steps = [step.exact() for step in self._steps(layout, serial=len(layout.strips))]
        parts = self._parts(steps)
        return JacobiEngine(
            self._scaling, self._options, layout, steps, parts, self._damping, self._dual_step
        )
