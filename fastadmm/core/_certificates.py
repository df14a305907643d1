"""Proofs that a problem has no feasible point, or no lowest one, from how the iterates drift."""

import numpy as np

from fastadmm._types import Array
from fastadmm._vectors import largest, random_signs
from fastadmm.form import Lifted, Scaling

EXACTNESS = 3e-8  # the largest error in a direction, relative to the direction
REACH = 1e4  # a proof must hold for points this many times larger than any seen
MARGIN = 1e-10  # of the terms of a sum, so that its sign is not rounding
FLATNESS = 1e-4  # of a typical product with P, below which a direction is in its null space


def infeasibility(lifted: Lifted, scaling: Scaling, drift: Array, x: Array) -> Array | None:
    """A y with (I, Gᵀ)y = 0 and yᵀ(z + offset) < 0 for every z in the domain, if `drift` is one."""
    n, root = lifted.variables, scaling.root
    size = largest(drift[n:] / root[n:])
    if not 0 < size < np.inf:
        return None
    y, reaches = drift / size, []
    for rows, prox_term in lifted.slots:
        if rows.start >= n:
            y[rows], reach = prox_term.support_function(y[rows])
            reaches.append(reach)
    needed = -lifted.adjoint(y)
    for rows, prox_term in lifted.slots:
        if rows.start < n:
            y[rows], reach = prox_term.support_function(needed[rows])
            reaches.append(reach)
    errors = abs(needed - y[:n]) / root[:n]
    bound = sum(reaches) + float(y[n:] @ lifted.offset)
    if not bound < 0 or largest(errors) > EXACTNESS * largest(y / root):
        return None
    if largest(needed - y[:n]) > EXACTNESS * largest(y[n:]) * _gain(lifted):
        return None
    rounding = MARGIN * (sum(map(abs, reaches)) + float(abs(y[n:]) @ abs(lifted.offset)))
    rounding += MARGIN * float(abs(y[n:] / root[n:]).sum()) * scaling.largest_primal
    hidden = REACH * float(errors @ np.maximum(abs(x) * root[:n], scaling.largest_primal))
    return y if bound < -(rounding + hidden) else None


def _gain(lifted: Lifted) -> float:
    """The typical norm of a column of G, for the same criterion in the caller's units."""
    squared_norms = lifted.matrix.squared_product(np.ones(len(lifted.offset)), adjoint=True)
    return float(np.median(squared_norms[squared_norms > 0])) ** 0.5 if squared_norms.any() else 0.0


def unboundedness(lifted: Lifted, scaling: Scaling, drift: Array, y: Array) -> Array | None:
    """A direction that stays feasible and lowers the objective for ever, if `drift` is one."""
    n, root, quadratic = lifted.variables, scaling.root, lifted.quadratic
    size = largest(drift * root[:n])
    if not 0 < size < np.inf:
        return None
    x, slopes = drift / size, []
    for rows, prox_term in lifted.slots:
        if rows.start < n:
            x[rows], slope = prox_term.recession(x[rows])
            slopes.append(slope)
    wanted, errors = lifted.image(x, shifted=False), np.zeros(lifted.size)
    for rows, prox_term in lifted.slots:
        if rows.start >= n:
            allowed, slope = prox_term.recession(wanted[rows])
            errors[rows] = abs(wanted[rows] - allowed) * root[rows]
            slopes.append(slope)
    descent = sum(slopes) + float(quadratic.slope @ x)
    if not descent < 0 or largest(errors) > EXACTNESS * largest(x * root[:n]):
        return None
    product, curvature = quadratic.hessian_product(x), scaling.curvatures
    quadratic_form, scale = float(x @ product), float(curvature @ x**2)
    if quadratic_form > EXACTNESS**2 * scale:
        return None
    if (
        quadratic_form >= -EXACTNESS * scale and product.any()
    ):  # an indefinite P may be flat by cancelling
        typical = quadratic.hessian_product(random_signs(n) / root[:n])
        if largest(product) > FLATNESS * largest(typical):
            return None
    rounding = MARGIN * (sum(map(abs, slopes)) + float(abs(quadratic.slope) @ abs(x)))
    hidden = REACH * float(errors @ np.maximum(abs(y) / root, scaling.largest_dual))
    return x if descent < -(rounding + hidden) else None
