"""Paths of the elastic net and the lasso, with scikit-learn's arguments and results."""

from collections.abc import Callable
from typing import Any

import numpy as np

from fastadmm import _checks as check
from fastadmm._types import Array
from fastadmm.dispatch import elastic_net_path
from fastadmm.estimators._base import accuracy, check_status, sample_weights
from fastadmm.estimators._centring import Centred
from fastadmm.operators import as_operator
from fastadmm.structures.regression import ElasticNetLevels

DEFAULT_COUNT = 100  # the number of alphas, as in scikit-learn
IGNORED = ("random_state", "selection", "do_screening", "check_input")
LEAST_ALPHA = 1e-15  # what scikit-learn uses when every coefficient is zero anyway


def alpha_grid(alphas: Any, eps: Any, largest: Callable[[], float]) -> Array:
    """The given values, largest first; or that many, from the `largest` useful one down."""
    if np.ndim(alphas):
        if not len(alphas):
            raise ValueError("alphas is empty")
        return np.sort(check.weights(alphas, "alphas"), None)[::-1]
    count = check.whole_number(DEFAULT_COUNT if alphas is None else alphas, "alphas", at_least=1)
    eps, top = check.number(eps, "eps", above=0), largest()
    return np.geomspace(top, eps * top, count) if top > 0 else np.full(count, LEAST_ALPHA)


def levels_of(
    alphas: Array, l1_ratio: Any, total: float, weights: Array, positive: Any
) -> ElasticNetLevels:
    """For a loss that is not divided by the `total` weight of the samples."""
    share, lams = check.number(l1_ratio, "l1_ratio", at_least=0, at_most=1), total * alphas
    return ElasticNetLevels(
        share * lams, (1 - share) * lams, weights, weights, check.flag(positive, "positive")
    )


def first_correlations(centred: Centred, targets: Array, is_free: Any) -> Array:
    """Of the features with what the unpenalised ones leave of each target, a row for each."""
    if len(free := np.flatnonzero(is_free)):
        columns = centred.columns(free)
        targets = targets - columns @ np.linalg.lstsq(columns, targets)[0]
    return np.array([centred.operator.apply(target, True) for target in targets.T])


def largest_alpha(
    centred: Centred, targets: Array, weights: Array, l1_ratio: Any, positive: Any
) -> float:
    """The one at which the first penalised feature would enter."""
    if not (share := check.number(l1_ratio, "l1_ratio", at_least=0, at_most=1)):
        raise ValueError("with l1_ratio=0 no alpha is the largest useful one; give alphas")
    correlations = first_correlations(centred, targets, weights == 0)
    sizes = correlations[0] if positive else np.hypot.reduce(abs(correlations))
    return float((sizes[weights > 0] / weights[weights > 0]).max(initial=0)) / (
        centred.total * share
    )


def enet_path(
    X: Any,
    y: Any,
    *,
    l1_ratio: float = 0.5,
    eps: float = 1e-3,
    n_alphas: int | None = None,
    alphas: Any = None,
    precompute: Any = "auto",
    Xy: Any = None,
    copy_X: bool = True,
    coef_init: Any = None,
    verbose: Any = False,
    return_n_iter: bool = False,
    positive: bool = False,
    **params: Any,
) -> tuple[Any, ...]:
    """The alphas, coefficients and duality gaps of the elastic net, with no intercept.

    It minimises (1/2n)·‖y − Xβ‖² + alpha·Σ (l1_ratio·|β| + ½(1 − l1_ratio)·β²) for each alpha.

    Parameters
    ----------
    X
        The features, dense or sparse.
    y
        The target. With several columns, each feature is chosen for all of them at once.
    l1_ratio
        The share of the L1 term in the penalty, from 0 to 1.
    eps
        The smallest alpha of the grid, over the largest.
    n_alphas, alphas
        The number of alphas, by default 100; or in `alphas`, the alphas themselves.
    precompute, Xy, copy_X, verbose
        Accepted for compatibility; it has no effect.
    coef_init
        The coefficients to start from.
    return_n_iter
        Whether to return the iterations too.
    positive
        Whether the coefficients must be nonnegative.
    **params
        `tol` and `max_iter`, as in `ElasticNet`; and `sample_weight`, as in its `fit`.

    Returns
    -------
    alphas : ndarray
        Largest first.
    coefs : ndarray
        By feature and alpha, or by target, feature and alpha.
    dual_gaps : ndarray
        For each alpha.
    n_iters : list of int
        For each alpha, if `return_n_iter`.

    Examples
    --------
    >>> from fastadmm.estimators import enet_path
    >>> enet_path([[1, 1], [1, -1]], [4, 2], alphas=[2, 1])[1].round(4)
    array([[1.    , 1.6667],
           [0.    , 0.3333]])
    """
    if unknown := sorted(params.keys() - {"tol", "max_iter", "sample_weight", *IGNORED}):
        raise ValueError(f"the path takes no parameters {unknown}")
    matrix, given = as_operator(X, "X").stored_matrix(), check.real_array(y, "y")
    if matrix is None:
        raise TypeError("X must be an array or a sparse matrix, not an operator")
    rows, features = matrix.shape
    if given.ndim not in (1, 2) or len(given) != rows or not (given.size and features):
        raise ValueError(f"y has shape {given.shape}, but X has {rows} rows and {features} columns")
    if check.flag(positive, "positive") and given.ndim > 1:
        raise ValueError("positive=True is not offered for a two-dimensional y")
    centred = Centred(matrix, sample_weights(params.get("sample_weight"), rows), False)
    targets, ones = centred.of(given.reshape(rows, -1))[0], np.ones(features)
    grid = alpha_grid(
        alphas if np.ndim(alphas) or n_alphas is None else n_alphas,
        eps,
        lambda: largest_alpha(centred, targets, ones, l1_ratio, positive),
    )
    start, shape = None, (targets.shape[1], features)
    if coef_init is not None:
        start = check.vector(coef_init, shape, "coef_init").reshape(shape).T[None]
    levels = levels_of(grid, l1_ratio, rows, ones, positive)
    limits = accuracy(params.get("tol", 1e-4), params.get("max_iter"))
    fits, status = elastic_net_path(centred.design, targets[None], levels, start, **limits)
    check_status("the path", status)
    path = fits.x[0].T.astype(
        np.float32 if getattr(X, "dtype", None) == np.float32 else float, copy=False
    )
    found = grid, path[0] if given.ndim == 1 else path, fits.gap[0] / rows
    return (*found, fits.iterations[0].astype(int).tolist()) if return_n_iter else found


def lasso_path(X: Any, y: Any, **options: Any) -> tuple[Any, ...]:
    """The alphas, coefficients and duality gaps of the lasso, with no intercept.

    It minimises (1/2n)·‖y − Xβ‖² + alpha·Σ|β| for each alpha.

    Parameters
    ----------
    X
        The features, dense or sparse.
    y
        The target. With several columns, each feature is chosen for all of them at once.
    **options
        The keywords of `enet_path`, but for `l1_ratio`.

    Returns
    -------
    alphas : ndarray
        Largest first.
    coefs : ndarray
        By feature and alpha, or by target, feature and alpha.
    dual_gaps : ndarray
        For each alpha.
    n_iters : list of int
        For each alpha, if `return_n_iter`.

    Examples
    --------
    >>> from fastadmm.estimators import lasso_path
    >>> lasso_path([[1, 1], [1, -1]], [4, 2], alphas=[1.5, 0.5])[1].round(4)
    array([[1.5, 2.5],
           [0. , 0.5]])
    """
    return enet_path(X, y, l1_ratio=1.0, **options)
