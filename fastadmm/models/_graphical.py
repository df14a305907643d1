"""Sparse Gaussian graphical models."""

import math
from collections.abc import Callable
from typing import Any, cast

import numpy as np
from numpy.typing import ArrayLike

from fastadmm import _checks as check
from fastadmm import functions as fn
from fastadmm._types import Array
from fastadmm.core import amended, warned
from fastadmm.dispatch import solve_quietly
from fastadmm.linear import definite_shift, log_det, symmetrised
from fastadmm.models._inputs import penalty_weights, showing
from fastadmm.problem import Block, Problem
from fastadmm.result import Result

ASYMMETRY = 1e-6  # relative to an entry's scale; single precision leaves this much
SINGULAR = 1e-13  # an eigenvalue of the correlations below it is rounding


def graphical_lasso(
    S: ArrayLike, lam: ArrayLike, *, latent: float | None = None, **options: Any
) -> Result:
    """Minimise −log det Θ + tr(SΘ) + Σ lam·|Θ| off the diagonal. `x` is Θ, and the block "sparse".

    With `latent`, the likelihood is of Θ − L, and the block "low_rank", L ⪰ 0, costs latent·tr L.
    Θ is exactly symmetric and positive definite, however the run ends.

    Parameters
    ----------
    S
        The sample covariance, which is symmetric and has a positive diagonal.
    lam
        The weight of the L1 norm: a number, or a matrix whose diagonal is ignored.
    latent
        The weight of the trace of L. Without it there is no L.
    **options
        The options of `fastadmm.solve`, such as `tol` and `method`.

    Returns
    -------
    Result
        Θ is in `x`.

    Examples
    --------
    >>> import fastadmm as fa
    >>> fa.graphical_lasso([[2, 0.1], [0.1, 4]], 0.2).x.diagonal().round(4)
    array([0.5 , 0.25])
    """
    names = getattr(S, "columns", None)
    name = str if names is None else lambda k: repr(names[k])
    return warned(fit_precision(S, lam, latent, name, **options))


def fit_precision(
    S: ArrayLike,
    lam: ArrayLike,
    latent: float | None,
    name: Callable[[int], str],
    /,
    **options: Any,
) -> Result:
    covariance = _covariance(S, name)
    shape, identity = covariance.shape, np.eye(len(covariance))
    if check.weights(lam, "lam").ndim not in (0, 2):
        raise ValueError(f"lam must be a number or a matrix, but has shape {np.shape(lam)}")
    weights = symmetrised(penalty_weights(lam, shape, "lam") * (1 - identity))
    if not weights.any() and log_det(_unit(covariance) - SINGULAR * identity) == -math.inf:
        raise ValueError("S is singular, so there is no answer unless lam is positive")
    likelihood, penalty = fn.NegLogDet() + fn.Linear(covariance), fn.L1(weights)
    if latent is None:
        result = solve_quietly(likelihood + penalty, **options)
        sparse = _definite(result, result.x, covariance)
        return amended(result, x=sparse, _blocks=(sparse,), _names=("sparse",))
    price = fn.Linear(check.number(latent, "latent", above=0) * identity)
    blocks = [
        Block(penalty, -1.0, shape=shape, name="sparse"),
        Block(fn.PSDCone() + price, shape=shape, name="low_rank"),
        Block(likelihood, shape=shape, name="precision"),
    ]
    if check.shape_of(options.get("x0")) == shape:
        start = check.real_array(options["x0"], "x0")
        options["x0"] = np.array([start, 0 * start, start])
    shown = showing(options, lambda x: x[: covariance.size].reshape(shape))
    result = solve_quietly(Problem(blocks, 0.0), **shown)
    sparse = _definite(result, result[0], covariance)
    return amended(result, x=sparse, y=None, _blocks=(sparse, *cast(Any, result)[1:]))


def _covariance(S: ArrayLike, name: Callable[[int], str]) -> Array:
    given = check.real_array(S, "S")
    if given.ndim != 2 or given.shape[0] != given.shape[-1] or not given.size:
        raise ValueError(f"S must be a square matrix, but has shape {given.shape}")
    for k in np.flatnonzero(given.diagonal() <= 0):
        raise ValueError(f"variable {name(int(k))} has variance {given[k, k]:g}, but must vary")
    unit = _unit(given)
    check.reject(abs(unit - unit.T) > ASYMMETRY, "S is not symmetric")
    return symmetrised(given)


def _unit(matrix: Array) -> Array:
    roots = np.sqrt(abs(matrix.diagonal())) + 1e-300
    return matrix / roots / roots[:, None]


def _definite(result: Result, matrix: Array, covariance: Array) -> Array:
    """A run that was stopped early may need a larger diagonal.

    A solved one is in the domain, and the mean of its two triangles is no worse, by convexity.
    """
    if result.success:
        matrix[:] = symmetrised(matrix)
        return matrix
    if not matrix.any():  # the time was up before the first step
        return np.diag(1 / covariance.diagonal())
    matrix = symmetrised(matrix)
    if not np.isfinite(matrix).all() or log_det(matrix) > -math.inf:
        return matrix
    return matrix + definite_shift(matrix) * np.eye(len(matrix))
