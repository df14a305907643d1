"""The system behind a gradient, in the lifted form, for any convex terms.

With M = (I, G) and the Hessian H, it is Hu + Mᵀv = −dx, where each term ties its part of v to its
part of Mu. Both are written through the change w of the prox's argument, so what is left is the
fixed point of ADMM's linearised iteration. LSQR finds that in about the root of ADMM's iterations.
"""

from collections.abc import Callable
from typing import Any

import numpy as np
from scipy.sparse.linalg import LinearOperator, lsqr

from fastadmm._types import Array
from fastadmm._vectors import largest
from fastadmm.core import warn
from fastadmm.form import Iterate, Scaling
from fastadmm.functions import ProxTerm
from fastadmm.linear import compiled_solver
from fastadmm_kernels.runtime import checkpoint

DIFFERENCE_STEP = 1e-6  # relative, in a central difference of a prox or a gradient
SMALL_ENTRY = 1e-3  # of the term's largest; a smaller entry takes the step that this one would
KINK_MARGIN, WIDEST_MARGIN = 10, 1e-3  # the first multiplies the tolerance
KINK_JUMP = 0.02  # in the slope of a prox, across that margin
SNAP = 1e-7  # a slope of a prox that is this near 0 or 1 is exactly that
PENALTY_RANGE = 1e3  # on either side of the usual one, within which a penalty follows the curvature
ACCURACY, MOST_STEPS = 1e-9, 20_000
NOISE = 1e-8  # in the differences, which LSQR must not try to fit

Split = Callable[[Array], tuple[Array, Array]]  # from w, the change of z and that of y/ρ


def adjoint(scaling: Scaling, point: Iterate, dx: Array, tol: float) -> tuple[Array, Array]:
    """u and v. If the system is singular, they come from its least-squares w of least norm."""
    lifted, n = scaling.lifted, scaling.lifted.variables
    linear = compiled_solver(lifted.step, lifted.team, "auto", exactly=True)
    rho, splits = scaling.rho * scaling.metric, []
    margin = min(max(KINK_MARGIN * tol, 3 * DIFFERENCE_STEP), WIDEST_MARGIN)
    for rows, term in lifted.slots:
        if linear.wants_even_weights:
            rho[rows] = np.exp(np.log(rho[rows]).mean())
        follows = linear.exact and not linear.wants_even_weights
        own = _split(term, point.z[rows], point.y[rows], rho[rows], follows, margin)
        splits.append((rows, own))
    linear.factor(lifted.quadratic.curvature + rho[:n], rho[n:])
    roots = np.sqrt(rho)

    def split(w: Array) -> Array:
        parts, w = np.empty((2, len(w))), w / roots
        for rows, own in splits:
            parts[:, rows] = own(w[rows])
        return parts * roots

    def projected(target: Array) -> Array:
        checkpoint()
        return roots * np.append(*linear.system(roots[:n] * target[:n], target[n:] / roots[n:]))

    def forward(w: Array) -> Array:
        change, multiplier = split(w)
        return projected(change - multiplier) - change

    def backward(residual: Array) -> Array:
        image = projected(residual)
        return split(image - residual)[0] - split(image)[1]

    rhs = roots * np.append(*linear.system(dx, np.zeros(lifted.size - n)))
    operator = LinearOperator((lifted.size,) * 2, forward, backward, dtype=float)
    w, _, steps = lsqr(operator, rhs, 0, NOISE, ACCURACY, 1 / NOISE, MOST_STEPS)[:3]
    if steps >= MOST_STEPS:
        warn(f"the gradient has not converged in {steps} iterations")
    change, multiplier = split(w)
    return change[:n] / roots[:n], multiplier * roots


def _split(term: ProxTerm, z: Array, y: Array, rho: Array, follows: bool, margin: float) -> Split:
    """If the penalty `follows` the curvature, `rho` is changed, as for a Newton step.

    A point within the `margin` of a kink counts as held there. Where multipliers are not unique,
    ADMM often ends with one at the edge of its set, although the answer would not move.
    """
    if not term.atom.has_exact_prox:
        return lambda w: (w, difference(term.gradient, z, w) / rho)
    prox, v, steps = (
        term.kernel() or (lambda v, steps: v),
        z + (1 - margin * (term.ties is not None)) * y / rho,
        1 / rho,
    )
    if term.ties is not None:
        return lambda w: (change := difference(lambda v: prox(v, steps), v, w), w - change)
    sizes = np.maximum(abs(v), SMALL_ENTRY * (largest(v) or 1.0))
    step = DIFFERENCE_STEP * sizes
    left, right = (
        (prox(near + step, steps) - prox(near - step, steps)) / (2 * step)
        for near in (v - margin * sizes, v + margin * sizes)
    )
    slopes = np.where(abs(left - right) > KINK_JUMP, np.minimum(left, right), (left + right) / 2)
    slopes = np.where(slopes < SNAP, 0.0, np.where(slopes > 1 - SNAP, 1.0, slopes))
    if follows:
        curvatures = rho * (1 / slopes - 1)
        rho[:] = np.clip(curvatures, rho / PENALTY_RANGE, rho * PENALTY_RANGE)
        slopes = rho / (rho + curvatures)
    return lambda w: (slopes * w, (1 - slopes) * w)


def difference(function: Callable[[Array], Any], point: Array, direction: Array) -> Any:
    """The derivative along a direction. At a kink it is the mean of the two sides."""
    step = DIFFERENCE_STEP * (largest(point.ravel()) or 1.0) / (largest(direction.ravel()) or 1.0)
    return (function(point + step * direction) - function(point - step * direction)) / (2 * step)
