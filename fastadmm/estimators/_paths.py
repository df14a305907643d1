"""Paths of the elastic net and the lasso, with scikit-learn's arguments and results."""

import warnings
from collections.abc import Callable
from typing import Any

import numpy as np
import scipy.sparse as sp
from sklearn.exceptions import ConvergenceWarning

from fastadmm import _checks as check
from fastadmm import functions as fn
from fastadmm._types import Array
from fastadmm.dispatch import solve_quietly
from fastadmm.estimators._base import LEAST_TOL, TOL_SHARE
from fastadmm.operators import as_design, as_operator

DEFAULT_COUNT = 100  # of alphas, as in scikit-learn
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

    The arguments are scikit-learn's. With several targets, each feature is chosen for all at once.
    """
    if unknown := sorted(params.keys() - {"tol", "max_iter", *IGNORED}):
        raise ValueError(f"the path takes no parameters {unknown}")
    design, targets = as_design(as_operator(X, "X")), check.real_array(y, "y")
    (rows, features), share = (
        design.shape,
        check.number(l1_ratio, "l1_ratio", at_least=0, at_most=1),
    )
    if targets.ndim not in (1, 2) or len(targets) != rows:
        raise ValueError(f"y has shape {targets.shape}, but X has {rows} rows")
    tasks = targets.size // max(rows, 1)
    if check.flag(positive, "positive") and targets.ndim > 1:
        raise ValueError("positive=True is not offered for a two-dimensional y")
    if targets.ndim > 1:
        design = as_operator(
            sp.kron(sp.csr_array(design.stored_matrix()), sp.eye_array(tasks)), "X"
        )

    def largest() -> float:
        if not share:
            raise ValueError("with l1_ratio=0 no alpha is the largest useful one; give alphas")
        correlations = design.apply(targets, True).reshape(features, tasks)
        sizes = correlations if positive else np.linalg.norm(correlations, axis=1)
        return float(sizes.max(initial=0)) / (rows * share)

    grid = alpha_grid(alphas if np.ndim(alphas) or n_alphas is None else n_alphas, eps, largest)
    tol = max(TOL_SHARE * check.number(params.get("tol", 1e-4), "tol", at_least=0), LEAST_TOL)
    loss = fn.LeastSquares(design, targets.reshape(-1)) + (fn.NonNegative() if positive else 0)
    start, results = None if coef_init is None else np.ravel(np.transpose(coef_init)), []
    for lam in rows * grid:
        norm = fn.L1(share * lam) if tasks == 1 else fn.GroupL2(tasks, share * lam)
        problem = loss + norm + fn.SquaredL2((1 - share) * lam)
        results.append(solve_quietly(problem, x0=start, tol=tol, max_iter=params.get("max_iter")))
        start = results[-1].x
    if not all(result.success for result in results):
        warnings.warn("the path did not converge; raise max_iter", ConvergenceWarning, stacklevel=2)
    path = np.array([result.x for result in results]).reshape(len(grid), features, tasks).T
    gaps = np.array([result.gap * result.objective / rows for result in results])
    found = grid, path[0] if targets.ndim == 1 else path, gaps
    return (*found, [result.iterations for result in results]) if return_n_iter else found


def lasso_path(X: Any, y: Any, **options: Any) -> tuple[Any, ...]:
    """`enet_path` with no ridge."""
    return enet_path(X, y, l1_ratio=1.0, **options)
