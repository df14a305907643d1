"""ADMM for the sharing problem (Lin, Ma and Zhang, section 4)."""

import numpy as np

from fastadmm.control._engine import Engine
from fastadmm.engines._steps import Step
from fastadmm.solvers._sweeping import Sweeping

SAFE_RHO = 1.5  # times L, a little above the √2 that the proof needs


class SharingADMM(Sweeping):
    """Gauss–Seidel ADMM with a full dual step, for a smooth last block whose matrix is I.

    It converges when ρ > √2·L, with L the Lipschitz constant of that block's gradient. By default
    ρ may go lower, until the run stalls.
    """

    method = "sharing"

    def _build(self) -> Engine:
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
        engine = self._gauss_seidel(layout, steps, dual_step=1.0)
        lipschitz = _lipschitz(steps[layout.given - 1]) if layout.given else 0.0
        if self._options.plain and self._options.rho is None:
            engine.first_rho = SAFE_RHO * lipschitz or 1.0
        elif self._options.plain and engine.first_rho <= 2**0.5 * lipschitz:
            self._unmet(f"needs rho above √2·L = {2**0.5 * lipschitz:g}: raise it, or", "admm")
        engine.safe_rho = SAFE_RHO * lipschitz
        return engine


def _lipschitz(step: Step) -> float:
    own = sum(piece.scale * (piece.atom._lipschitz() or 0.0) for piece in step.strip.pieces)
    return step.lipschitz + float(np.max(step.strip.curvature)) + own
