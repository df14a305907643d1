"""Finds our functions in a CVXPY objective. A new atom is one rule in `RULES`."""

from collections.abc import Callable
from typing import Any

import cvxpy as cp
import numpy as np
from cvxpy.atoms.affine.affine_atom import AffAtom

from fastadmm import functions as fn
from fastadmm._types import Array
from fastadmm.cvxpy import _pieces as make
from fastadmm.cvxpy._affine import Affine, AffineReader, add_slopes, summed
from fastadmm.cvxpy._jacobians import (
    broadcast,
    entries_of,
    jacobians,
    kind_of,
    labels_along,
    value_of,
)
from fastadmm.cvxpy._maps import Picks, adjoint_times, triplets
from fastadmm.cvxpy._pieces import Piece


class Objective:
    """The `pieces`, the linear term's `slopes` by variable, and the `rest`, which has no rule."""

    def __init__(self, affine: AffineReader) -> None:
        self.affine, self.pieces = affine, list[Piece]()
        self.slopes: dict[int, Array] = {}
        self.rest: list[Any] = []

    def add(self, expression: Any, weights: Array) -> None:
        """The weighted sum of the entries, which is convex."""
        if expression.is_affine():
            add_slopes(expression, weights, self.slopes)
        elif isinstance(expression, AffAtom):
            for argument, linear in jacobians(expression):
                self.add(argument, adjoint_times(linear, weights))
        elif piece := self.piece_for(expression, weights):
            self.pieces.append(piece)
        else:
            self.rest.append(cp.sum(cp.multiply(weights.reshape(expression.shape), expression)))

    def piece_for(self, atom: Any, weights: Array) -> Piece | None:
        if kind_of(atom).lower() == "power" and atom.p.value == 2 and is_euclidean(atom.args[0]):
            norm = atom.args[0]
            return _squares(self, norm.args[0], weights[labels_along(norm.args[0], norm.axis)])
        if (rule := RULES.get(type(atom))) and all(each.is_affine() for each in atom.args):
            return rule(self, atom, weights)
        return None


def is_euclidean(atom: Any) -> bool:
    return kind_of(atom) == "Pnorm" and atom.p == 2 and atom.args[0].is_affine()


def in_groups(argument: Any, axis: Any) -> tuple[Any, int]:
    """The order that makes each group along the axis consecutive, and their size."""
    labels = labels_along(argument, axis)
    return np.argsort(labels, kind="stable"), len(labels) // (labels.max() + 1)


def _is_even(weights: Array) -> bool:
    return bool(weights[0] > 0 and (weights == weights[0]).all())


def _squares(found: Objective, argument: Any, weights: Array) -> Piece:
    return Piece(make.squares, found.affine(argument), (2 * weights,))


def _power(found: Objective, atom: Any, weights: Array) -> Piece | None:
    return _squares(found, atom.args[0], weights) if atom.p.value == 2 else None


def _quad_over_lin(found: Objective, atom: Any, weights: Array) -> Piece | None:
    if not atom.args[1].is_constant() or not (divisor := entries_of(atom.args[1])[0]) > 0:
        return None
    labels = labels_along(atom.args[0], getattr(atom, "axis", None))
    return _squares(found, atom.args[0], weights[labels] / divisor)


def _quad_form(found: Objective, atom: Any, weights: Array) -> Piece | None:
    if not atom.args[1].is_constant():
        return None
    matrix = value_of(atom.args[1])
    matrix = (matrix + matrix.T) * np.sign(weights[0])
    return Piece(make.quadratic_form, found.affine(atom.args[0]), (abs(weights[0]), matrix))


def _absolute(found: Objective, atom: Any, weights: Array) -> Piece:
    argument = found.affine(atom.args[0])
    if kind_of(atom) == "norm1":
        weights = weights[labels_along(atom.args[0], atom.axis)]
    if key := _differenced_variable(argument):
        size = argument.size + 1
        return Piece(
            fn.TotalVariation1D, Affine({key[0]: Picks.identity(size)}, np.zeros(size)), (weights,)
        )
    return Piece(make.absolute_values, argument, (weights,))


def _differenced_variable(argument: Affine) -> list[int]:
    """Its id, if the argument is the differences of its consecutive entries."""
    shapes = [getattr(linear, "shape", None) for linear in argument.maps.values()]
    if shapes != [(argument.size, argument.size + 1)] or argument.constant.any():
        return []
    rows, columns, values = triplets(*argument.maps.values())
    is_band = len(rows) == 2 * argument.size and np.isin(columns - rows, (0, 1)).all()
    is_difference = (abs(values) == 1).all() and not np.bincount(rows, values).any()
    return list(argument.maps) if is_band and is_difference else []


def _euclidean(found: Objective, atom: Any, weights: Array) -> Piece | None:
    if not is_euclidean(atom):
        return None
    order, size = in_groups(atom.args[0], atom.axis)
    sizes = np.full(len(weights), size)
    return Piece(make.group_norms, found.affine(atom.args[0]).taken(order), (sizes, weights))


def _whole(make_function: Callable[..., fn.Function]) -> "Rule":
    """For an atom with one value."""

    def rule(found: Objective, atom: Any, weights: Array) -> Piece | None:
        argument = atom.args[0]
        if atom.size > 1 or weights[0] == 0:
            return None
        affine, shape = (
            found.affine(argument),
            argument.shape if make_function in make.SPECTRAL else None,
        )
        if make_function is make.log_det and not argument.is_symmetric():
            affine = affine.symmetrised()
        return Piece(make_function, affine, (abs(float(weights[0])),), shape)

    return rule


def _huber(found: Objective, atom: Any, weights: Array) -> Piece | None:
    """CVXPY's is twice ours. A weight can go inside: w·huber(x, M) = huber(√w·x, √w·M)."""
    if not (
        atom.M.is_constant() and (delta := entries_of(atom.M, atom.shape)).all() and weights.all()
    ):
        return None
    weight, argument = float(weights.max()), found.affine(atom.args[0])
    roots = np.sqrt(weights / weight)
    return Piece(make.huber, argument.scaled(roots), (2 * weight, delta * roots))


def _extreme(found: Objective, atom: Any, weights: Array) -> Piece | None:
    """max(a, b) = b + pos(a − b), and min(a, b) = b − pos(b − a)."""
    if len(atom.args) != 2 or not weights.any():
        return None
    first, second = sorted(atom.args, key=lambda each: each.is_constant())
    found.add(second, adjoint_times(broadcast(second, atom.shape), weights))
    weight = float(abs(weights).max())
    pairs = (first, weights / weight), (second, -weights / weight)
    parts = [found.affine(each).after(broadcast(each, atom.shape, scale)) for each, scale in pairs]
    return Piece(make.positive_parts, summed(parts), (weight,))


def _logistic(found: Objective, atom: Any, weights: Array) -> Piece | None:
    return Piece(make.logistic, found.affine(atom.args[0]), (weights,)) if weights.all() else None


def _log(found: Objective, atom: Any, weights: Array) -> Piece:
    return Piece(make.logarithms, found.affine(atom.args[0]), (-weights,))


def _entropy(found: Objective, atom: Any, weights: Array) -> Piece | None:
    if not _is_even(-weights):
        return None
    return Piece(make.entropy, found.affine(atom.args[0]), (-float(weights[0]),))


def _divergence(found: Objective, atom: Any, weights: Array) -> Piece | None:
    counts, rates = atom.args
    if not (counts.is_constant() and counts.is_nonneg() and _is_even(weights)):
        return None
    argument = found.affine(rates).after(broadcast(rates, atom.shape))
    return Piece(make.poisson, argument, (float(weights[0]), entries_of(counts, atom.shape)))


Rule = Callable[[Objective, Any, Array], Piece | None]
# By class, found by building each atom, since their names and modules differ by version.
_X, _S = cp.Variable(2), cp.Variable((2, 2), symmetric=True)
RULES: dict[type, Rule] = {
    type(atom): rule
    for atom, rule in [
        (cp.abs(_X), _absolute),
        (cp.norm1(_X), _absolute),
        (cp.norm(_X), _euclidean),
        (cp.atoms.Pnorm(_X), _euclidean),
        (cp.normNuc(_S), _whole(fn.Nuclear)),
        (cp.log_det(_S), _whole(make.log_det)),
        (cp.log_sum_exp(_X), _whole(make.log_sum_exp)),
        (cp.square(_X), _power),
        (cp.power(_X, 2), _power),
        (cp.sum_squares(_X), _quad_over_lin),
        (cp.quad_form(_X, np.eye(2)), _quad_form),
        (cp.huber(_X), _huber),
        (cp.maximum(_X, 0), _extreme),
        (cp.minimum(_X, 0), _extreme),
        (cp.logistic(_X), _logistic),
        (cp.log(_X), _log),
        (cp.entr(_X), _entropy),
        (cp.kl_div(_X, _X), _divergence),
    ]
}
