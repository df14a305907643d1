"""ADMM for the sharing problem, whose last block is smooth and has the matrix E_K = I.

    1. for k = 1, …, K:  x_k ← argmin L(x, y), over x_k alone
    2. y ← y + ρr

Here r = Σ E_k x_k − q, and L(x, y) = Σ f_k(x_k) + ⟨y, r⟩ + (ρ/2)‖r‖².
L falls in every iteration if ρ exceeds √2 times the Lipschitz constant of ∇f_K.

Source: T. Lin, S. Ma and S. Zhang, Iteration Complexity Analysis of Multi-Block ADMM for a Family
of Convex Minimization without Strong Convexity, section 4.
"""

from typing import Any

import numpy as np

from fastadmm.core import Algorithm, Run, Setup
from fastadmm.functions import Function
from fastadmm.methods._solver import Solver
from fastadmm.methods.sweeps import (
    Step,
    gauss_seidel,
    layout_of,
    steps_of,
)
from fastadmm.problem import Problem

SAFE_RHO = 1.5  # times L, a little above the √2 that the proof needs


class SharingADMM(Solver):
    """Gauss–Seidel ADMM with a full dual step, for a smooth last block whose matrix is I.

    It converges when ρ > √2·L, with L the Lipschitz constant of that block's gradient. By default
    ρ may go lower, until the run stalls.

    Parameters
    ----------
    problem
        A `Problem`, or a function to minimise.
    **options
        The options of every solver.
    """

    method = "sharing"

    def __init__(self, problem: Problem | Function, **options: Any) -> None:
        super().__init__(problem, _build, options, takes_nonconvex_prox=True)

    @staticmethod
    def iterate(run: Run, sweeps: Algorithm) -> None:
        while not sweeps.has_given_up:
            run.advance()  # sweep over the agents and then the shared block, and move y
            if run.judge():
                break
            sweeps.adapt(run.check)  # balance ρ, and raise it toward the safe one at a stall


def _build(setup: Setup) -> Algorithm:
    problem, last = setup.problem, setup.lifted.canonical[-1]
    diagonal = problem.matrices[-1].as_diagonal()
    if problem.row_set is None or problem.sense != "==":
        setup.unmet("needs an equality constraint", "multiblock")
    elif diagonal is None or not np.all(np.abs(diagonal) == 1):
        setup.unmet("needs the identity as the matrix of the last block", "multiblock")
    elif not all(term.atom.is_smooth for term in last.terms):
        setup.unmet("needs a smooth function in the last block", "multiblock")
    layout = layout_of(setup, scaled=False)
    steps = [step.exact() for step in steps_of(setup, layout)]
    algorithm = gauss_seidel(setup, layout, steps, dual_step=1.0)
    lipschitz = _lipschitz(steps[layout.given - 1]) if layout.given else 0.0
    if setup.options.plain and setup.options.rho is None:
        algorithm.first_rho = SAFE_RHO * lipschitz or 1.0
    elif setup.options.plain and algorithm.first_rho <= 2**0.5 * lipschitz:
        setup.unmet(f"needs rho above √2·L = {2**0.5 * lipschitz:g}: raise it, or", "admm")
    algorithm.safe_rho = SAFE_RHO * lipschitz
    return algorithm


def _lipschitz(step: Step) -> float:
    own = sum(
        prox_term.scale * (prox_term.atom.gradient_lipschitz() or 0.0)
        for prox_term in step.group.prox_terms
    )
    return step.lipschitz + float(np.max(step.group.curvature)) + own
