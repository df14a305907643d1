"""Linearised ADMM, or AD-LPMM. Each f_k is a smooth g_k plus an h_k with a proximal map.

    1. for k = 1, …, K:  x_k ← prox of h_k/β_k at x_k − (∇g_k(x_k) + E_kᵀ(y + ρr))/β_k
    2. y ← y + τρr

Here r = Σ E_k x_k − q, which is updated after each block. It assumes β_k ≥ L_k + ρ‖E_k‖², where L_k
is the Lipschitz constant of ∇g_k. It then converges as multi-block ADMM does, whatever the ranks.

Source: M. Hong and Z.-Q. Luo, On the Linear Convergence of the Alternating Direction Method of
Multipliers.
"""

from functools import partial
from typing import Any

import numpy as np

from fastadmm import _checks as check
from fastadmm._types import Array, Values
from fastadmm.core import Algorithm, Run, Setup
from fastadmm.functions import Function
from fastadmm.methods._solver import Solver
from fastadmm.methods.sweeps import (
    Step,
    conditioned_layout,
    gauss_seidel,
    per_block,
    steps_of,
)
from fastadmm.problem import Problem

RHO_RANGE = 1e6  # above what the data suggest, in case β is huge
CHECKING_PRODUCTS = 10  # for a norm that only checks a given β, and may be too low
ROUNDING = 1e-9  # by which ρ may exceed its computed limit


class LinearizedADMM(Solver):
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
        betas = check.optional_positives(beta, "beta")
        tau = check.optional_number(dual_step, "dual_step", above=0)
        build = partial(_build, given_beta=betas, dual_step=tau)
        super().__init__(problem, build, options, couples_squares=True, takes_nonconvex_prox=True)

    @staticmethod
    def iterate(run: Run, sweeps: Algorithm) -> None:
        while not sweeps.has_given_up:
            run.advance()  # take a proximal gradient step on each block, and move y
            if run.judge():
                break
            sweeps.adapt(run.check)  # balance ρ; raise β and halve τ if the run oscillates


def _build(setup: Setup, given_beta: Array | None, dual_step: float | None) -> Algorithm:
    layout = conditioned_layout(setup, scaled=given_beta is None)
    steps, betas = steps_of(setup, layout), per_block(layout, given_beta, "beta")
    if given_beta is not None and setup.options.plain:
        for step in steps:
            step.effort = CHECKING_PRODUCTS
    steps = [step.linearised(beta) for step, beta in zip(steps, betas, strict=True)]
    algorithm = gauss_seidel(setup, layout, steps, dual_step)
    if given_beta is not None:
        most = min(
            _most_rho(s, beta) for s, beta in zip(steps, betas, strict=True) if beta is not None
        )
        if setup.options.rho is None and not setup.options.plain and most > 0:
            algorithm.first_rho = min(most, RHO_RANGE * algorithm.first_rho)
        if algorithm.first_rho > most * (1 + ROUNDING):
            setup.unmet(
                "needs beta ≥ L + rho·‖E‖² in each block: raise beta, or leave it out or",
                "admm",
            )
        algorithm.adapts_rho = algorithm.raises_rho = False
    return algorithm


def _most_rho(step: Step, beta: Values) -> float:
    slack = beta - step.lipschitz
    return float(
        np.min(
            np.where(
                np.asarray(slack) < 0, -1.0, slack / (step.gram.norms / step.gram.margin + 1e-300)
            )
        )
    )
