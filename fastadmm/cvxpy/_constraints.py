"""Sorts CVXPY's constraints into rows, bounds and sets, and gives each its multiplier back."""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
from cvxpy import constraints as kinds

from fastadmm import functions as fn
from fastadmm._types import Array
from fastadmm.cvxpy import _pieces as make
from fastadmm.cvxpy._affine import Affine, AffineReader, summed
from fastadmm.cvxpy._jacobians import broadcast, entries_of, kind_of
from fastadmm.cvxpy._objective import in_groups, is_euclidean
from fastadmm.cvxpy._pieces import Piece
from fastadmm_kernels.cones import EXPONENTIAL, POWER, SECOND_ORDER

# The sign that makes its expression at most zero, and whether it is an equality.
SENSES = {
    kinds.Equality: (1.0, True),
    kinds.Zero: (1.0, True),
    kinds.Inequality: (1.0, False),
    kinds.NonPos: (1.0, False),
    kinds.NonNeg: (-1.0, False),
}


class Rows(NamedTuple):
    """The argument is zero, or at most that."""

    argument: Affine
    is_equality: bool


class Found(NamedTuple):
    """`duals` takes the part's multiplier to a flat value for each of CVXPY's dual variables."""

    part: Rows | Piece
    duals: Callable[[Array], list[Array]]


def read_constraint(constraint: Any, affine: AffineReader) -> Found | None:
    """`None` if it needs CVXPY's cone form."""
    kind, arguments = type(constraint), constraint.args
    if not all(each.is_affine() for each in arguments):
        return _norm_bound(arguments[0], arguments[1], affine) if kind is kinds.Inequality else None
    if kind in SENSES:
        sign, is_equality = SENSES[kind]
        signs = zip(arguments, (sign, -sign), strict=False)
        sides = [affine(each).after(broadcast(each, constraint.shape, s)) for each, s in signs]
        return Found(Rows(summed(sides), is_equality), lambda y: [y])
    if kind is kinds.SOC and arguments[1].ndim <= 2:
        axis = constraint.axis if arguments[1].ndim == 2 else None
        return _second_order(affine(arguments[0]), arguments[1], axis, affine)
    if kind is kinds.PSD and arguments[0].ndim == 2:
        return _semidefinite(arguments[0], affine)
    if kind is kinds.ExpCone or kind is kinds.PowCone3D:
        k = 3 * np.arange(count := arguments[0].size)
        whole = summed([affine(each).placed(k + i, 3 * count) for i, each in enumerate(arguments)])
        alpha = (
            entries_of(constraint.alpha, arguments[0].shape or (1,))
            if kind is kinds.PowCone3D
            else 0.0
        )
        cones = fn.Cones.alike(EXPONENTIAL if kind is kinds.ExpCone else POWER, [3] * count, alpha)
        return Found(
            Piece(make.cones, whole, tuple(cones)), lambda y: [-y[k + i] for i in range(3)]
        )
    return None


def _second_order(heights: Affine, argument: Any, axis: Any, affine: AffineReader) -> Found:
    (order, size), count = in_groups(argument, axis), heights.size
    places = np.arange(count * (size + 1)).reshape(count, -1)
    tops, below = places[:, 0], places[:, 1:].ravel()[np.argsort(order)]
    whole = summed([heights.placed(tops, places.size), affine(argument).placed(below, places.size)])
    cones = fn.Cones.alike(SECOND_ORDER, np.full(count, size + 1))
    return Found(Piece(make.cones, whole, tuple(cones)), lambda y: [-y[tops], -y[below]])


def _norm_bound(norm: Any, bound: Any, affine: AffineReader) -> Found | None:
    if (norm - bound).size != norm.size or not bound.is_affine():
        return None
    if is_euclidean(norm):
        heights = affine(bound).after(broadcast(bound, (norm - bound).shape))
        found = _second_order(heights, norm.args[0], norm.axis, affine)
        return found._replace(duals=lambda y: found.duals(y)[:1])
    is_ball = kind_of(norm) == "norm1" and norm.size == 1 and norm.args[0].is_affine()
    if is_ball and bound.is_constant() and 0 < (radius := entries_of(bound)[0]) < np.inf:
        ball = Piece(fn.L1Ball, affine(norm.args[0]), (radius,))
        return Found(ball, lambda y: [abs(y).max(keepdims=True)])
    return None


def _semidefinite(matrix: Any, affine: AffineReader) -> Found:
    """CVXPY constrains only the symmetric part."""
    argument = affine(matrix)
    constant = argument.constant.reshape(matrix.shape)
    is_variable = (picks := argument.as_picks()) and picks[1].is_identity
    if not (
        is_variable and matrix.variables()[0].is_symmetric() and (constant == constant.T).all()
    ):
        argument = argument.symmetrised()

    def duals(y: Array) -> list[Array]:
        return [-0.5 * (y + y.reshape(matrix.shape).T.ravel())]

    return Found(Piece(fn.PSDCone, argument, (), matrix.shape), duals)
