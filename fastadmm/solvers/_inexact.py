"""Inexact accelerated ADMM with back substitution (Hager and Zhang)."""

from typing import Any

import numpy as np

from fastadmm import _checks as check
from fastadmm.control._engine import Engine
from fastadmm.engines._inexact import InexactEngine
from fastadmm.functions import Function
from fastadmm.problem import Problem
from fastadmm.solvers._sweeping import Sweeping, optional, positive_values


class InexactADMM(Sweeping):
    """A forward sweep of accelerated gradient steps, corrected by back substitution.

    It converges for any number of blocks, and needs only products, gradients and proxes.

    Parameters
    ----------
    correction
        α in (0, 1), the length of the correction and of the dual step.
    gamma
        γ_k ≥ ‖E_k‖²: one number, or one for each block.
    sigma
        σ in (0, 1), the slack in the inner step rule.
    step_rule
        "search" finds each inner step by backtracking; "lipschitz" takes it from the constant.
    strong_convexity
        μ > 0, if every block is that strongly convex. The penalty then grows in each iteration,
        and ``average="weighted"`` converges as 1/k².
    """

    method = "inexact"

    def __init__(
        self,
        problem: Problem | Function,
        *,
        correction: float | None = None,
        gamma: Any = None,
        sigma: float | None = None,
        step_rule: str | None = None,
        strong_convexity: float | None = None,
        **options: Any,
    ) -> None:
        self._correction = optional(correction, "correction", above=0, below=1) or 0.9
        self._gamma = positive_values(gamma, "gamma")
        self._sigma = optional(sigma, "sigma", above=0, below=1) or 0.1
        self._searches = (
            check.choice(
                "search" if step_rule is None else step_rule, "step_rule", ("search", "lipschitz")
            )
            == "search"
        )
        self._modulus = optional(strong_convexity, "strong_convexity", at_least=0)
        super().__init__(problem, **options)

    def _build(self) -> Engine:
        layout = self._layout(scaled=self._gamma is None)
        steps, gammas = self._steps(layout), self._per_block(layout, self._gamma, "gamma")
        for step, gamma in zip(steps, gammas, strict=True):
            strip, norms = step.strip, step.gram.norms
            if gamma is not None and np.any(gamma < (1 - 1e-9) * norms / step.gram.margin):
                self._unmet(
                    f"needs gamma ≥ ‖E‖² in {strip.label}: raise it, leave it out, or", "admm"
                )
            if not (self._searches or strip.smooth.is_known):
                raise ValueError(
                    f"step_rule='lipschitz' needs a lipschitz constant in {strip.label}"
                )
            if gamma is None:
                gamma = np.maximum(norms, 1e-12 * norms.max() or 1.0)
            step.accelerated(gamma, self._searches)
        return InexactEngine(
            self._scaling,
            self._options,
            layout,
            steps,
            self._correction,
            self._sigma,
            self._modulus,
        )
