"""The augmented Lagrangian method (Hestenes; Powell).

    1. x ← argmin L(x, y), over all blocks together
    2. y ← y + ρr

Here r = Σ E_k x_k − q, and L(x, y) = Σ f_k(x_k) + ⟨y, r⟩ + (ρ/2)‖r‖².
It needs only convexity, but step 1 is an inner solve of the size of the whole problem.

Source: A. Beck, First-Order Methods in Optimization, chapter 15.
"""

from typing import Any

from fastadmm.core import Algorithm, Run, Setup
from fastadmm.functions import Function
from fastadmm.methods._solver import Solver
from fastadmm.methods.sweeps import (
    Step,
    gauss_seidel,
    layout_of,
)
from fastadmm.problem import Problem


class AugmentedLagrangian(Solver):
    """Minimises the augmented Lagrangian over all blocks together, and then moves y by ρr.

    Parameters
    ----------
    problem
        A `Problem`, or a function to minimise.
    **options
        The options of every solver.
    """

    method = "alm"

    def __init__(self, problem: Problem | Function, **options: Any) -> None:
        super().__init__(problem, _build, options)

    @staticmethod
    def iterate(run: Run, steps: Algorithm) -> None:
        while not steps.has_given_up:
            run.advance()  # minimise over all blocks together, and move y
            if run.judge():
                break
            steps.adapt(run.check)  # balance ρ


def _build(setup: Setup) -> Algorithm:
    layout = layout_of(setup, joint=True)
    whole = Step(layout.merged(), setup.team, setup.options.plain)
    return gauss_seidel(setup, layout, [whole.exact()], dual_step=1.0)
