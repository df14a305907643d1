"""The augmented Lagrangian method (Hestenes; Powell).

    1. x ← argmin L(x, y), over all blocks together
    2. y ← y + ρr

Here r = Σ E_k x_k − q, and L(x, y) = Σ f_k(x_k) + ⟨y, r⟩ + (ρ/2)‖r‖².
It needs only convexity, but step 1 is an inner solve of the size of the whole problem.

Source: A. Beck, First-Order Methods in Optimization, chapter 15.
"""

from fastadmm.core import Algorithm
from fastadmm.methods._sweeping import SweepMethod
from fastadmm.methods.sweeps import Step


class AugmentedLagrangian(SweepMethod):
    """Minimises the augmented Lagrangian over all blocks together, and then moves y by ρr.

    Parameters
    ----------
    problem
        A `Problem`, or a function to minimise.
    **options
        The options of every solver.
    """

    method = "alm"

    def _build(self) -> Algorithm:
        layout = self._layout(joint=True)
        whole = Step(layout.merged(), self._team, self._options.plain)
        return self._gauss_seidel(layout, [whole.exact()], dual_step=1.0)
