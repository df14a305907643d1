"""The augmented Lagrangian method (Hestenes; Powell)."""

from fastadmm.control._engine import Engine
from fastadmm.engines._steps import Step
from fastadmm.solvers._sweeping import Sweeping


class AugmentedLagrangian(Sweeping):
    """Minimises the augmented Lagrangian over all blocks together, and then moves y by ρr."""

    method = "alm"

    def _build(self) -> Engine:
        layout = self._layout(joint=True)
        whole = Step(layout.merged(), self._team, self._options.plain)
        return self._gauss_seidel(layout, [whole.exact()], dual_step=1.0)
