"""Perturbed ADMM, which makes every block but the first strongly convex in E_k x_k.

    1. x_1 ← argmin L(x, y), over x_1 alone
    2. for k = 2, …, K:  x_k ← argmin L(x, y) + (μ/2)‖E_k(x_k − x_k⁰)‖²
    3. y ← y + ρr

Here r = Σ E_k x_k − q, and L(x, y) = Σ f_k(x_k) + ⟨y, r⟩ + (ρ/2)‖r‖².
With μ = ε(K − 2)(K + 1) and ε/2 ≤ ρ ≤ ε, the average is within O(ε) after O(1/ε²) iterations.

Source: T. Lin, S. Ma and S. Zhang, Iteration Complexity Analysis of Multi-Block ADMM for a Family
of Convex Minimization without Strong Convexity, section 3.
"""

from functools import partial
from typing import Any

from fastadmm import _checks as check
from fastadmm._types import Array
from fastadmm.core import Algorithm, Run, Setup, WarmStart
from fastadmm.form import Scaling
from fastadmm.functions import Function
from fastadmm.methods._solver import Solver
from fastadmm.methods.sweeps import (
    Layout,
    Step,
    SweepIteration,
    conditioned_layout,
    steps_of,
)
from fastadmm.options import Options
from fastadmm.problem import Problem
from fastadmm_kernels.sweeps import GaussSeidel

FIRST_SHARE = 0.25  # μ/ρ


class PerturbedADMM(Solver):
    """Gauss–Seidel ADMM with (μ/2)‖E_k(x_k − x_k⁰)‖² added to every block but the first.

    `plain` keeps x⁰ at the start, so it solves a nearby problem. By default x⁰ follows the
    iterate, and the answer is that of the problem itself.

    Parameters
    ----------
    problem
        A `Problem`, or a function to minimise.
    epsilon
        ε, which fixes μ = ε(K − 2)(K + 1) and ε/2 ≤ ρ ≤ ε. By default μ starts small and grows
        when the run stalls.
    **options
        The options of every solver.
    """

    method = "perturbed"

    def __init__(
        self, problem: Problem | Function, *, epsilon: float | None = None, **options: Any
    ) -> None:
        epsilon = check.optional_number(epsilon, "epsilon", above=0)
        super().__init__(problem, partial(_build, epsilon=epsilon), options)

    @staticmethod
    def iterate(run: Run, sweeps: Algorithm) -> None:
        while not sweeps.has_given_up:
            run.advance()  # sweep over the perturbed blocks, and move y
            if run.judge():
                break
            sweeps.adapt(run.check)  # balance ρ, and raise μ if the run oscillates


def _build(setup: Setup, epsilon: float | None) -> Algorithm:
    options = setup.options
    if options.plain and epsilon is None:
        epsilon = options.rho or 1.0
    if epsilon and options.rho and not 0.5 * epsilon <= options.rho <= epsilon:
        setup.unmet("needs epsilon/2 ≤ rho ≤ epsilon: leave one of them out, or", "admm")
    layout = conditioned_layout(setup, scaled=epsilon is None)
    steps = [step.exact() for step in steps_of(setup, layout)]
    return PerturbedIteration(setup.scaling, options, layout, steps, epsilon)


class PerturbedIteration(SweepIteration):
    stage = "perturbed"
    name = "perturbed sweeps"

    def __init__(
        self,
        scaling: Scaling,
        options: Options,
        layout: Layout,
        steps: list[Step],
        epsilon: float | None,
    ) -> None:
        kernel = GaussSeidel(
            [step.update for step in steps], layout.rows, layout.rows, layout.lifted.team
        )
        super().__init__(scaling, options, layout, steps, kernel, dual_step=1.0)
        self.most_share = max(layout.blocks - 2, 0) * (layout.blocks + 1.0)
        self.share = min(FIRST_SHARE, self.most_share)
        if epsilon is not None:
            self.first_rho, self.adapts_rho = options.rho or epsilon, False
            self.share = self.most_share = self.most_share * epsilon / self.first_rho
        if steps:
            steps[0].update.spared = 1

    def set_rho(self, rho: float) -> None:
        for step in self.steps:
            step.update.perturbation = self.share
        super().set_rho(rho)

    def start(self, x: Array, y: Array, warm: WarmStart | None) -> None:
        super().start(x, y, warm)
        if self.plain:
            for k, step in enumerate(self.steps):
                step.update.set_origin(self.kernel.x[self.layout.entries(k)].copy())

    def remedy(self) -> None:
        self.share = min(4 * self.share, self.most_share)
        self.set_rho(self.kernel.rho)
