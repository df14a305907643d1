"""The accelerated loop that `InexactADMM` runs in each block."""

import math

import numpy as np
from numpy.typing import ArrayLike

from fastadmm import _checks as check
from fastadmm._threads import Solving
from fastadmm._types import Array
from fastadmm._vectors import filled, has_nonzero
from fastadmm.functions import CanonicalTerms, Function, SmoothPart, Zero
from fastadmm.kernels._arguments import checked_out, checked_threads
from fastadmm.problem import checked_function
from fastadmm_kernels.linalg import Matrix
from fastadmm_kernels.runtime import Team
from fastadmm_kernels.smooth import Gradient
from fastadmm_kernels.sweeps import Accelerated, Inexact

NORM_PRODUCTS = 3  # for a first guess at the Lipschitz constant, which the search corrects


def accelerated_gradient(
    smooth: Function,
    penalty: Function | None,
    x: ArrayLike,
    steps: int,
    out: Array | None = None,
    threads: int = 1,
) -> Array:
    """Take accelerated proximal gradient steps on smooth + penalty.

    Each step is found by backtracking. For convex functions, the objective's error falls as
    1/steps². The point is a weighted mean of the steps, so its zeros are not exact.

    Parameters
    ----------
    smooth
        A differentiable function, from `fastadmm.functions`.
    penalty
        A function whose prox has a closed form, or `None`.
    x
        The starting point.
    steps
        The number of steps.
    out
        A float64 array for the result, which may be `x` itself.
    threads
        The most threads to use in products.

    Returns
    -------
    ndarray
        In the shape of `x`.

    Examples
    --------
    >>> from fastadmm import functions as fn
    >>> from fastadmm import kernels
    >>> loss = fn.LeastSquares([[1, 1], [1, -1]], [4, 2])
    >>> kernels.accelerated_gradient(loss, fn.L1(3), [0, 0], 500).round(3)
    array([1.5, 0. ])
    """
    smooth = checked_function(smooth, "smooth")
    penalty = Zero() if penalty is None else checked_function(penalty, "penalty")
    start, steps = check.real_array(x, "x"), check.whole_number(steps, "steps")
    shape = (smooth + penalty).variable_shape([start.shape or (1,)]) or ()
    out, team = checked_out(out, start.shape), Team(checked_threads(threads))
    canonical, prox = CanonicalTerms(smooth, shape), CanonicalTerms(penalty, shape).closed_form()
    if prox is None:
        raise ValueError(f"penalty must have a prox in closed form, but {penalty!r} has none")
    part, point = _smooth_part(canonical), check.flattened(start, shape, "x")
    if steps and point.size:
        loop = Accelerated(
            np.array([0, point.size], np.intp), Matrix(0, point.size), prox,
            gradient=part.kernel(team) or Gradient(point.size), slope=canonical.slope,
        )  # fmt: skip
        sweep = Inexact([loop], 0, team)
        sweep.x[:] = loop.inner[:] = point
        loop.searches, loop.is_quadratic = True, not part.prox_terms
        loop.most_work, loop.reached = steps, math.inf
        with Solving(1):
            loop.lipschitz = part.lipschitz(NORM_PRODUCTS) or 1.0
            sweep.advance(1)
        point = sweep.z
        check.reject(~np.isfinite(point), "the steps overflowed, or smooth has no value on the way")
    out = np.empty(start.shape) if out is None else out
    out[...] = point.reshape(start.shape)
    return out


def _smooth_part(canonical: CanonicalTerms) -> SmoothPart:
    own, part = canonical.own, SmoothPart(canonical.size)
    has_own = not own.is_box or own.box is not None
    for term in [own] * has_own + [each.prox_term for each in canonical.coupled]:
        if not term.is_smooth:
            raise ValueError("smooth must be differentiable; put its other terms in penalty")
    part.add(0, canonical)
    if has_own:
        part.add_prox_term(0, own)
    if has_nonzero(canonical.curvature):
        centre = filled(canonical.centre, canonical.size)
        part.add_separable(0, (canonical.size,), canonical.curvature, centre)
    return part
