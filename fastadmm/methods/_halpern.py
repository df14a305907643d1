"""Linearised ADMM with reflection, anchoring and restarts.

Any problem is first restated as: minimise f(x) + g(Ax). With w = (x, y) and diagonal steps T and S,
iteration k after a restart at w₀ is

    1. x̄ ← prox of Tf at x − TAᵀy
    2. ȳ ← prox of Sg* at y + SA(2x̄ − x)
    3. w ← (k + 1)/(k + 2)·(2w̄ − w) + 1/(k + 2)·w₀

and w̄ is the answer. It assumes that f and g are convex, that a saddle point exists, and that
‖S^½ A T^½‖ < 1. The residual ‖w − w̄‖ then falls as 1/k. Restarts make that linear on linear
programs, and rebalance T and S. `methods/halpern/` runs these steps.

Sources: K. Chen, D. Sun, Y. Yuan, G. Zhang and X. Zhao, HPR-LP; H. Lu, Z. Peng and J. Yang,
cuPDLPx.
"""

from typing import Any

from fastadmm.core import Algorithm, Run, Setup
from fastadmm.functions import Function
from fastadmm.methods._solver import Solver
from fastadmm.methods.halpern import Budget, HalpernIteration
from fastadmm.problem import Problem


class HalpernADMM(Solver):
    """Solves a convex problem by products and proxes alone.

    It falls back on `ADMM` only after half of a `max_iter` above 20,000.

    Parameters
    ----------
    problem
        A `Problem`, or a function to minimise.
    **options
        The options of every solver. `rho` is the starting ratio ω of the dual steps to the primal
        ones, in equilibrated units. `plain` keeps it fixed, and never restarts.
    """

    method = "halpern"

    def __init__(self, problem: Problem | Function, **options: Any) -> None:
        super().__init__(problem, _build, options, merges_blocks=True)

    @staticmethod
    def iterate(run: Run, steps: Algorithm) -> None:
        while not steps.has_given_up:
            run.advance()  # reflect and anchor, with a restart whenever one is due
            if run.judge():
                break
            steps.adapt(run.check)  # rebalance the steps, and revise the working set


def _build(setup: Setup) -> Algorithm:
    return HalpernIteration(setup.scaling, setup.options, Budget())
