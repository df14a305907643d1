"""Least squares with sparse and group-sparse penalties."""

from typing import Any

from numpy.typing import ArrayLike

from fastadmm import _checks as check
from fastadmm import functions as fn
from fastadmm._types import MatrixLike
from fastadmm.models._inputs import design, group_norm, penalty_weights
from fastadmm.result import Result
from fastadmm.solvers._choice import minimize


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
    operator, target = design(A, b)
    penalty: fn.Function = fn.L1(penalty_weights(lam, operator.input_shape, "lam"))
    penalty += fn.SquaredL2(penalty_weights(l2, operator.input_shape, "l2"))
    if check.flag(positive, "positive"):
        penalty += fn.NonNegative()
    return minimize(fn.LeastSquares(operator, target) + penalty, **options)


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
    operator, target = design(A, b)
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
    operator, target = design(A, b)
    penalty = group_norm(groups, operator.input_shape, lam_group, "lam_group", weights)
    penalty += fn.L1(penalty_weights(lam_l1, operator.input_shape, "lam_l1"))
    return minimize(fn.LeastSquares(operator, target) + penalty, **options)
