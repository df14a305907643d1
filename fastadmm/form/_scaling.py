"""The compiled scaling, for a problem that is stated with functions and operators."""

import numpy as np

from fastadmm._types import Array
from fastadmm._vectors import zeros_view
from fastadmm.form._lifted import Lifted
from fastadmm_kernels import form


class Scaling(form.Scaling):
    def __init__(self, lifted: Lifted, start: Array, high_costs_matter: bool = False) -> None:
        self.lifted, quadratic = lifted, lifted.quadratic
        curvatures = None
        if quadratic.is_curved or quadratic.hessian.tiles:
            curvatures = quadratic.curvature + lifted.step.hessian_diagonal()
        if quadratic.squares.tiles:
            squares = quadratic.squares.squared_product(quadratic.weights, adjoint=True)
            curvatures = squares if curvatures is None else curvatures + squares
        # The diagonal of the Hessian.
        self.curvatures = zeros_view(lifted.variables) if curvatures is None else curvatures
        super().__init__(lifted.form, self.curvatures, high_costs_matter)
        self.measure(start)

    def measure(self, start: Array) -> None:
        """Nothing is known of a user's smooth function but its gradient at the start."""
        lifted, start = self.lifted, np.ascontiguousarray(start)
        for k, (rows, prox_term) in enumerate(lifted.slots):
            if not prox_term.atom.has_exact_prox:
                with np.errstate(all="ignore"):
                    gradient = prox_term.gradient(lifted.image(start)[rows])
                lifted.form.set_start_slope(k, np.nan_to_num(abs(gradient), posinf=0.0))
        self.measure_at(start)
