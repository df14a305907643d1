"""Least squares with sparse and group-sparse penalties."""

from time import perf_counter
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from fastadmm import _checks as check
from fastadmm import functions as fn
from fastadmm._types import Array, MatrixLike, Shape
from fastadmm.core import concluded, warned
from fastadmm.dispatch import follow, minimize
from fastadmm.models._inputs import group_norm, penalty_weights, progress, regression_design
from fastadmm.operators import Design, as_design
from fastadmm.options import Options
from fastadmm.result import Result, Status
from fastadmm.structures.regression import ElasticNetLevels, gram_path


def lasso(
    A: MatrixLike,
    b: ArrayLike,
    lam: ArrayLike,
    *,
    positive: bool = False,
    l2: ArrayLike = 0.0,
    **options: Any,
) -> Result:
    """Minimise ½‖Ax − b‖² + Σ lam·|x| + ½·l2·‖x‖², with x ≥ 0 if `positive`.

    Parameters
    ----------
    A
        An m × n array, sparse matrix or linear operator.
    b
        The m observations.
    lam
        The weight of the L1 norm: a number, or one for each entry of x.
    positive
        Whether x must be nonnegative.
    l2
        The weight of the ridge term.
    **options
        The options of `fastadmm.solve`, such as `tol` and `method`.

    Returns
    -------
    Result
        The minimiser is in `x`.

    Examples
    --------
    >>> import fastadmm as fa
    >>> fa.lasso([[1, 1], [1, -1]], [4, 2], lam=3).x.round(4)
    array([1.5, 0. ])
    """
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
    """Minimise ½‖Ax − b‖² + lam·Σ weights_J·‖x_J‖₂.

    Parameters
    ----------
    A
        An m × n array, sparse matrix or linear operator.
    b
        The m observations.
    groups
        The groups of entries of x, in any form that `GroupL2` takes.
    lam
        The weight of the penalty.
    weights
        A factor on each group's norm; 1 by default.
    **options
        The options of `fastadmm.solve`, such as `tol` and `method`.

    Returns
    -------
    Result
        The minimiser is in `x`.

    Examples
    --------
    >>> import fastadmm as fa
    >>> import numpy as np
    >>> fa.group_lasso(np.eye(4), [3, 4, 1, 1], 2, 2.5).x.round(4)
    array([1.5, 2. , 0. , 0. ])
    """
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
    """Minimise ½‖Ax − b‖² + Σ lam_l1·|x| + lam_group·Σ weights_J·‖x_J‖₂.

    Parameters
    ----------
    A
        An m × n array, sparse matrix or linear operator.
    b
        The m observations.
    groups
        The groups of entries of x, in any form that `GroupL2` takes.
    lam_l1
        The weight of the L1 norm: a number, or one for each entry of x.
    lam_group
        The weight of the group norms.
    weights
        A factor on each group's norm; 1 by default.
    **options
        The options of `fastadmm.solve`, such as `tol` and `method`.

    Returns
    -------
    Result
        The minimiser is in `x`.

    Examples
    --------
    >>> import fastadmm as fa
    >>> import numpy as np
    >>> fa.sparse_group_lasso(np.eye(4), [4, 5, 1, 1], 2, 1, 2.5).x.round(4)
    array([1.5, 2. , 0. , 0. ])
    """
    operator, target = regression_design(A, b)
    norm = group_norm(groups, operator.input_shape, lam_group, "lam_group", weights)
    penalty = norm + fn.L1(penalty_weights(lam_l1, operator.input_shape, "lam_l1"))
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

    `time_limit` and `max_iter` hold for each solve.

    Parameters
    ----------
    A
        An m × n array, sparse matrix or linear operator.
    b
        The m observations.
    lams
        The weights of the L1 norm.
    positive
        Whether x must be nonnegative.
    l2
        The weight of the ridge term.
    verbose
        Whether to show a progress bar.
    **options
        The options of `fastadmm.solve`, such as `tol` and `method`.

    Returns
    -------
    list of Result
        One for each of `lams`.

    Examples
    --------
    >>> import fastadmm as fa
    >>> [each.x.round(4) for each in fa.lasso_path([[1, 1], [1, -1]], [4, 2], [3, 1])]
    [array([1.5, 0. ]), array([2.5, 0.5])]
    """
    rest, shape = _smooth_and_signs(A, b, positive, l2)
    given = check.weights(lams, "lams")
    if given.ndim == 0:
        raise ValueError("lams must be a list of penalties, not one number")
    values = [penalty_weights(lam, shape, "lams") for lam in given]
    order = sorted(range(len(values)), key=lambda k: -values[k].mean())
    shown = iter(progress(order, "lasso path", verbose))
    solved = _on_one_gram(rest, given[order], options) if given.ndim == 1 else []
    found = {k: result for result, k in zip(solved, shown, strict=False)}
    options |= {"x0": solved[-1].x} if solved else {}
    results = follow(rest, (fn.L1(values[k]) for k in shown), **options)
    found |= {k: warned(result) for k, result in zip(order[len(solved) :], results, strict=True)}
    return [found[k] for k in range(len(values))]


def _on_one_gram(rest: fn.Function, lams: Array, given: dict[str, Any]) -> list[Result]:
    """As many points from the first as one compiled call solves, if the options leave it free."""
    began, (loss, ridge, *signs) = perf_counter(), rest.terms()
    design = loss.operator and as_design(loss.operator)
    is_flat = isinstance(design, Design) and len(design.input_shape) == 1
    if not (is_flat and given.keys() <= {"tol", "max_iter", "threads"} and len(lams)):
        return []
    assert isinstance(design, Design)
    options, ones = Options().changed(given), np.ones(design.shape[1])
    ridges = ones * ridge.atom.broadcast("weight", design.input_shape)
    levels = ElasticNetLevels(lams, np.ones(len(lams)), ones, ridges, bool(signs))
    targets = np.reshape(loss.offset, (1, -1, 1))  # type: ignore[arg-type]
    fits = gram_path(design, targets, levels, None, options.tol, options.max_iter, options.threads)
    seconds, results = (perf_counter() - began) / len(lams), []
    for x, iterations, objective, gap, dual in zip(*(each[0] for each in fits), strict=True):
        if iterations:
            measures = 0.0, float(dual), float(gap and gap / objective)
            evidence = x[:, 0].copy(), None, float(objective), measures, options.tol, None
            course = int(iterations), seconds, ("working sets",)
            results.append(concluded(Status.SOLVED, *evidence, *course))
    return results


def logistic_lasso(A: MatrixLike, labels: ArrayLike, lam: ArrayLike, **options: Any) -> Result:
    """Minimise Σ log(1 + exp(−labelᵢ·aᵢᵀx)) + Σ lam·|x|.

    Parameters
    ----------
    A
        An m × n array, sparse matrix or linear operator.
    labels
        The class of each row: 1, and −1 or 0.
    lam
        The weight of the L1 norm: a number, or one for each entry of x.
    **options
        The options of `fastadmm.solve`, such as `tol` and `method`.

    Returns
    -------
    Result
        The minimiser is in `x`.

    Examples
    --------
    >>> import fastadmm as fa
    >>> fa.logistic_lasso([[1], [-1]], [1, -1], 0.5).x.round(3)  # log 3
    array([1.099])
    """
    operator, signs = regression_design(A, labels, "labels")
    penalty = fn.L1(penalty_weights(lam, operator.input_shape, "lam"))
    return minimize(fn.Logistic(operator, signs) + penalty, **options)
