"""Moves a point that lies a rounding error outside a function's domain back into it."""

import numpy as np

from fastadmm._types import Array
from fastadmm._vectors import filled
from fastadmm.form._lifted import Lifted
from fastadmm.operators import Operator
from fastadmm_kernels.stopping import ROUNDING

MOST_STEPS = 30
OVERSHOOT = 1.5  # on a projection, so that rows which share variables end strictly inside too
LEAST_MARGIN = 1e-150  # its logarithm and its inverse are finite


def pushed_inside(
    matrix: Operator, lower: Array, x: Array, bounds: Array | tuple[Array, Array] | None = None
) -> Array:
    """A point near x with matrix·x > lower, within the bounds; or x, if none is found.

    If it can, it leaves a margin, since a caller who sums in another order rounds differently.
    """
    kept, is_inside, norms = x, False, None
    for step in range(MOST_STEPS):
        excess = matrix.apply(x, False) - lower
        norms = matrix.squared_product(np.ones(len(x))) if norms is None else norms
        margin = ROUNDING * (abs(lower) + np.sqrt(matrix.squared_product(x * x))) + LEAST_MARGIN
        if not (is_outside := (excess <= 0.5 * margin) & (norms > 0)).any():
            return x
        if not is_inside and (excess[norms > 0] > 0).all():
            kept, is_inside = x, True
        moves = np.divide(margin - excess, norms, np.zeros(len(norms)), where=is_outside)
        x = x + matrix.apply(moves, True) * (OVERSHOOT if step else 1.0)
        x = x if bounds is None else np.clip(x, *bounds)
    return kept


def into_domains(lifted: Lifted, x: Array) -> Array:
    """For the terms such as log(Ax), whose argument the run meets only to its tolerance."""
    n, slots = lifted.variables, lifted.rows_on_orthant
    if not slots:
        return x
    image, lower = lifted.image(x), np.full(lifted.size - n, -np.inf)
    if all(np.isfinite(term.value(image[rows])) for rows, term in slots):
        return x
    for rows, term in slots:
        own = slice(rows.start - n, rows.stop - n)
        lower[own] = lifted.offset[own] + filled(
            0.0 if term.shift is None else term.shift, term.size
        )

    return pushed_inside(lifted.matrix, lower, x, (lifted.bounds[0][:n], lifted.bounds[1][:n]))
