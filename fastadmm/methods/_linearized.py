"""Linearised ADMM, or AD-LPMM. Each f_k is a smooth g_k plus an h_k with a proximal map.

    1. for k = 1, …, K:  x_k ← prox of h_k/β_k at x_k − (∇g_k(x_k) + E_kᵀ(y + ρr))/β_k
    2. y ← y + τρr

Here r = Σ E_k x_k − q, which is updated after each block. It assumes β_k ≥ L_k + ρ‖E_k‖², where L_k
is the Lipschitz constant of ∇g_k. It then converges as multi-block ADMM does, whatever the ranks.

Source: M. Hong and Z.-Q. Luo, On the Linear Convergence of the Alternating Direction Method of
Multipliers.
"""

from typing import Any

import numpy as np

from fastadmm._types import Values
from fastadmm.core import Algorithm
from fastadmm.functions import Function
from fastadmm.methods._sweeping import SweepMethod, optional, positive_values
from fastadmm.methods.sweeps import Step
from fastadmm.problem import Problem


class LinearizedADMM(SweepMethod):
    """Takes one proximal gradient step in each block in turn, so that it solves nothing.

    Parameters
    ----------
    problem
        A `Problem`, or a function to minimise.
    beta
        The inverse step length β_k ≥ L_k + ρ‖E_k‖²: one number, or one for each block. It fixes
        ρ too, by default at the largest value that it allows.
    dual_step
        τ, as in `MultiBlockADMM`.
    **options
        The options of every solver.
    """

    method = "linearized"

    def __init__(
        self,
        problem: Problem | Function,
        *,
        beta: Any = None,
        dual_step: float | None = None,
        **options: Any,
    ) -> None:
        self._beta = positive_values(beta, "beta")
        self._dual_step = optional(dual_step, "dual_step", above=0)
        super().__init__(problem, **options)

    def _couples_squares(self) -> bool:
        return self.problem._set is None

    def _build(self) -> Algorithm:
        layout = self._layout(scaled=self._beta is None)
        steps, betas = self._steps(layout), self._per_block(layout, self._beta, "beta")
        steps = [step.linearised(beta) for step, beta in zip(steps, betas, strict=True)]
        algorithm = self._gauss_seidel(layout, steps, self._dual_step)
        if self._beta is not None:
            most = min(
                _most_rho(s, beta) for s, beta in zip(steps, betas, strict=True) if beta is not None
            )
            if self._options.rho is None and not self._options.plain and most > 0:
                algorithm.first_rho = min(most, 1e6 * algorithm.first_rho)
            if algorithm.first_rho > most * (1 + 1e-9):
                self._unmet(
                    "needs beta ≥ L + rho·‖E‖² in each block: raise beta, or leave it out or",
                    "admm",
                )
            algorithm.adapts_rho = False
        return algorithm


def _most_rho(step: Step, beta: Values) -> float:
    room = beta - step.lipschitz
    return float(
        np.min(
            np.where(
                np.asarray(room) < 0, -1.0, room / (step.gram.norms / step.gram.margin + 1e-300)
            )
        )
    )
