"""Multi-block Gauss–Seidel ADMM with a short dual step.

    1. for k = 1, …, K:  x_k ← argmin L(x, y), over x_k alone
    2. y ← y + τρr

Here r = Σ E_k x_k − q, and L(x, y) = Σ f_k(x_k) + ⟨y, r⟩ + (ρ/2)‖r‖².
With τ = 1 it can diverge for K ≥ 3. It converges linearly if each E_k has full column rank, the
nonsmooth terms are polyhedral or group norms, and τ is small enough.

Source: M. Hong and Z.-Q. Luo, On the Linear Convergence of the Alternating Direction Method of
Multipliers.
"""

from functools import partial
from typing import Any

from fastadmm import _checks as check
from fastadmm.core import Algorithm, Run, Setup
from fastadmm.functions import Function
from fastadmm.methods._solver import Solver
from fastadmm.methods.sweeps import (
    conditioned_layout,
    gauss_seidel,
    independent_groups,
    steps_of,
)
from fastadmm.problem import Problem


class MultiBlockADMM(Solver):
    """Minimises the augmented Lagrangian over each block in turn, and then moves y by τρr.

    Parameters
    ----------
    problem
        A `Problem`, or a function to minimise.
    dual_step
        τ. With more than two blocks it must be small enough; by default it starts at 1 and is cut
        when the run stalls.
    **options
        The options of every solver.
    """

    method = "multiblock"

    def __init__(
        self, problem: Problem | Function, *, dual_step: float | None = None, **options: Any
    ) -> None:
        tau = check.optional_number(dual_step, "dual_step", above=0)
        super().__init__(
            problem, partial(_build, dual_step=tau), options, takes_nonconvex_prox=True
        )

    @staticmethod
    def iterate(run: Run, sweeps: Algorithm) -> None:
        while not sweeps.has_given_up:
            run.advance()  # sweep over the blocks, and move y
            if run.judge():
                break
            sweeps.adapt(run.check)  # balance ρ, and halve τ if the run oscillates


def _build(setup: Setup, dual_step: float | None) -> Algorithm:
    layout = conditioned_layout(setup)
    together = independent_groups(layout)
    steps = [step.exact() for step in steps_of(setup, layout, together if together > 1 else 0)]
    return gauss_seidel(setup, layout, steps, dual_step, together)
