"""Least squares with sparse and group-sparse penalties."""

from typing import Any

from numpy.typing import ArrayLike

from fastadmm import _checks as check
from fastadmm import functions as fn
from fastadmm._types import MatrixLike, Shape
from fastadmm.core import warned
from fastadmm.dispatch import follow, minimize
from fastadmm.models._inputs import group_norm, penalty_weights, progress, regression_design
from fastadmm.result import Result


def lasso(
    A: MatrixLike,
    b: ArrayLike,
    lam: ArrayLike,
    *,
    positive: bool = False,
    l2: ArrayLike = 0.0,
    **options: Any,
) -> Result:
    """Minimise ½‖Ax − b‖² + Σ lam·|x| + ½·l2·‖x‖², with x ≥ 0 if `positive`."""
    rest, shape = _smooth_and_signs(A, b, positive, l2)
    return minimize(rest + fn.L1(penalty_weights(lam, shape, "lam")), **options)


def _smooth_and_signs(
    A: MatrixLike, b: ArrayLike, positive: bool, l2: ArrayLike
) -> tuple[fn.Function, Shape]:
    operator, target = regression_design(A, b)
    shape = operator.input_shape
    rest = fn.LeastSquares(operator, target) + fn.SquaredL2(penalty_weights(l2, shape, "l2"))
    return rest + fn.NonNegative() if check.flag(positive, "positive") else rest, shape


def group_lasso(
    A: MatrixLike,
    b: ArrayLike,
    groups: Any,
    lam: ArrayLike,
    *,
    weights: ArrayLike | None = None,
    **options: Any,
) -> Result:
    """Minimise ½‖Ax − b‖² + lam·Σ weights_J·‖x_J‖₂. `groups` is as in `GroupL2`."""
    operator, target = regression_design(A, b)
    penalty = group_norm(groups, operator.input_shape, lam, "lam", weights)
    return minimize(fn.LeastSquares(operator, target) + penalty, **options)


def sparse_group_lasso(
    A: MatrixLike,
    b: ArrayLike,
    groups: Any,
    lam_l1: ArrayLike,
    lam_group: ArrayLike,
    *,
    weights: ArrayLike | None = None,
    **options: Any,
) -> Result:
    """Minimise ½‖Ax − b‖² + Σ lam_l1·|x| + lam_group·Σ weights_J·‖x_J‖₂."""
    operator, target = regression_design(A, b)
    penalty = group_norm(groups, operator.input_shape, lam_group, "lam_group", weights)
    penalty += fn.L1(penalty_weights(lam_l1, operator.input_shape, "lam_l1"))
    return minimize(fn.LeastSquares(operator, target) + penalty, **options)


def lasso_path(
    A: MatrixLike,
    b: ArrayLike,
    lams: ArrayLike,
    *,
    positive: bool = False,
    l2: ArrayLike = 0.0,
    verbose: bool = False,
    **options: Any,
) -> list[Result]:
    """`lasso` for each of `lams`, in the order given. They are solved from the largest down.

    `verbose` shows a progress bar. `time_limit` and `max_iter` hold for each solve.
    """
    rest, shape = _smooth_and_signs(A, b, positive, l2)
    given = check.weights(lams, "lams")
    if given.ndim == 0:
        raise ValueError("lams must be a list of penalties, not one number")
    values = [penalty_weights(lam, shape, "lams") for lam in given]
    order = sorted(range(len(values)), key=lambda k: -values[k].mean())
    results = follow(rest, (values[k] for k in progress(order, "lasso path", verbose)), **options)
    found = {k: warned(result) for k, result in zip(order, results, strict=True)}
    return [found[k] for k in range(len(values))]


def logistic_lasso(A: MatrixLike, labels: ArrayLike, lam: ArrayLike, **options: Any) -> Result:
    """Minimise Σ log(1 + exp(−labelᵢ·aᵢᵀx)) + Σ lam·|x|. Labels are ±1, and 0 is read as −1."""
    operator, signs = regression_design(A, labels, "labels")
    penalty = fn.L1(penalty_weights(lam, operator.input_shape, "lam"))
    return minimize(fn.Logistic(operator, signs) + penalty, **options)
