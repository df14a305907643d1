"""Perturbed ADMM (Lin, Ma and Zhang, section 3)."""

from typing import Any

from fastadmm.control._engine import Engine
from fastadmm.engines._perturbed import PerturbedEngine
from fastadmm.functions import Function
from fastadmm.problem import Problem
from fastadmm.solvers._sweeping import Sweeping, optional


class PerturbedADMM(Sweeping):
    """Gauss–Seidel ADMM with (μ/2)‖E_k(x_k − x_k⁰)‖² added to every block but the first.

    `plain` keeps x⁰ at the start, so it solves a nearby problem. By default x⁰ follows the
    iterate, and the answer is that of the problem itself.

    Parameters
    ----------
    epsilon
        ε, which fixes μ = ε(K − 2)(K + 1) and ε/2 ≤ ρ ≤ ε. By default μ starts small and grows
        when the run stalls.
    """

    method = "perturbed"

    def __init__(
        self, problem: Problem | Function, *, epsilon: float | None = None, **options: Any
    ) -> None:
        self._epsilon = optional(epsilon, "epsilon", above=0)
        super().__init__(problem, **options)

    def _build(self) -> Engine:
        options, epsilon = self._options, self._epsilon
        if options.plain and epsilon is None:
            epsilon = options.rho or 1.0
        if epsilon and options.rho and not 0.5 * epsilon <= options.rho <= epsilon:
            self._unmet("needs epsilon/2 ≤ rho ≤ epsilon: leave one of them out, or", "admm")
        layout = self._layout(scaled=epsilon is None)
        steps = [step.exact() for step in self._steps(layout)]
        return PerturbedEngine(self._scaling, options, layout, steps, epsilon)
