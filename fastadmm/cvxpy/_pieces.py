"""The terms that are found in a CVXPY problem, before its variables are laid out in blocks."""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from fastadmm import functions as fn
from fastadmm._types import Array, Shape
from fastadmm.cvxpy._affine import Affine
from fastadmm.cvxpy._jacobians import NeedsConeForm


class Piece(NamedTuple):
    """`make(*parameters)` is a function of the argument, which has the `shape` if that is given.

    Pieces of one kind are joined, parameter by parameter, if that kind is in `JOINABLE`.
    """

    make: Callable[..., fn.Function]
    argument: Affine
    parameters: tuple[Any, ...] = ()
    shape: Shape | None = None


def common(values: Array) -> Any:
    """One number if they are all the same, which the special algorithms look for."""
    return values[0] if (values == values[0]).all() else values


def absolute_values(weights: Array) -> fn.Function:
    return fn.L1(common(weights))


def squares(weights: Array) -> fn.Function:
    return fn.SquaredL2(common(weights))


def logarithms(weights: Array) -> fn.Function:
    return fn.NegLog(common(weights))


def logistic(weights: Array) -> fn.Function:
    return fn.LogisticLoss(-np.ones(len(weights)), weights)


def group_norms(sizes: Any, weights: Array) -> fn.Function:
    if len(sizes) == 1:
        return fn.L2(weights[0])
    is_even = (sizes == sizes[0]).all()
    groups = int(sizes[0]) if is_even else np.repeat(np.arange(len(sizes)), sizes)
    return fn.GroupL2(groups, common(weights))


def cones(*parts: Any) -> fn.Function:
    return fn.ConeProduct(fn.Cones(*parts))


def positive_parts(weight: float) -> fn.Function:
    return weight * fn.Quantile(1.0)


def huber(weight: float, delta: Array) -> fn.Function:
    return weight * fn.Huber(common(delta))


def entropy(weight: float) -> fn.Function:
    return weight * fn.NegEntropy()


def poisson(weight: float, counts: Array) -> fn.Function:
    return weight * fn.KullbackLeibler(counts)


def log_sum_exp(weight: float) -> fn.Function:
    return weight * fn.LogSumExp()


def log_det(weight: float) -> fn.Function:
    return weight * fn.NegLogDet()


def quadratic_form(weight: float, matrix: Any) -> fn.Function:
    form = fn.Quadratic(matrix)
    if not form.terms()[
        0
    ].atom.is_convex():  # `assume_PSD` would let a local minimum pass as optimal
        raise NeedsConeForm("the matrix of a quad_form is not semidefinite")
    return weight * form


# Their parameters that are numbers must agree, and those that are arrays are put end to end.
JOINABLE = frozenset(
    {absolute_values, squares, logarithms, logistic, group_norms, cones}
    | {positive_parts, huber, entropy, poisson}
)
SPECTRAL: frozenset[Any] = frozenset({log_det, fn.PSDCone, fn.Nuclear})
