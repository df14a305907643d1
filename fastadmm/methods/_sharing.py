"""ADMM for the sharing problem, whose last block is smooth and has the matrix E_K = I.

    1. for k = 1, …, K:  x_k ← argmin L(x, y), over x_k alone
    2. y ← y + ρr

Here r = Σ E_k x_k − q, and L(x, y) = Σ f_k(x_k) + ⟨y, r⟩ + (ρ/2)‖r‖².
L falls in every iteration if ρ exceeds √2 times the Lipschitz constant of ∇f_K.

Source: T. Lin, S. Ma and S. Zhang, Iteration Complexity Analysis of Multi-Block ADMM for a Family
of Convex Minimization without Strong Convexity, section 4.
"""

import numpy as np

from fastadmm.core import Algorithm
from fastadmm.methods._sweeping import SweepMethod
from fastadmm.methods.sweeps import Step

SAFE_RHO = 1.5  # times L, a little above the √2 that the proof needs


class SharingADMM(SweepMethod):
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

    def _build(self) -> Algorithm:
        problem, last = self.problem, self._lifted.parts[-1]
        diagonal = problem._matrices[-1]._diagonal()
        if problem._set is None or problem.sense != "==":
            self._unmet("needs an equality constraint", "multiblock")
        elif diagonal is None or not np.all(np.abs(diagonal) == 1):
            self._unmet("needs the identity as the matrix of the last block", "multiblock")
        elif not all(term.atom._is_smooth for term in last.terms):
            self._unmet("needs a smooth function in the last block", "multiblock")
        layout = self._layout(scaled=False)
        steps = [step.exact() for step in self._steps(layout)]
        algorithm = self._gauss_seidel(layout, steps, dual_step=1.0)
        lipschitz = _lipschitz(steps[layout.given - 1]) if layout.given else 0.0
        if self._options.plain and self._options.rho is None:
            algorithm.first_rho = SAFE_RHO * lipschitz or 1.0
        elif self._options.plain and algorithm.first_rho <= 2**0.5 * lipschitz:
            self._unmet(f"needs rho above √2·L = {2**0.5 * lipschitz:g}: raise it, or", "admm")
        algorithm.safe_rho = SAFE_RHO * lipschitz
        return algorithm


def _lipschitz(step: Step) -> float:
    own = sum(
        prox_term.scale * (prox_term.atom._lipschitz() or 0.0)
        for prox_term in step.group.prox_terms
    )
    return step.lipschitz + float(np.max(step.group.curvature)) + own
