"""Stacks the terms of many small variables into one term of the joined variable."""

import copy
from collections.abc import Callable, Hashable, Sequence
from functools import partial
from typing import Any

import numpy as np

from fastadmm._types import Array, Indices
from fastadmm.functions._atom import Atom
from fastadmm.functions._box import Box, NonNegative, Point
from fastadmm.functions._cones import ConeProduct, ExponentialCone, PowerCone, SecondOrderCone
from fastadmm.functions._conic import Cones
from fastadmm.functions._entropy import KullbackLeibler, NegEntropy, NegLog
from fastadmm.functions._groups import GroupL2
from fastadmm.functions._losses import Hinge, Huber, Quantile
from fastadmm.functions._norms import L1, L2
from fastadmm.functions._quadratic import Linear, QuadraticForm, SquaredL2, Zero
from fastadmm.functions._sets import L1Ball, L2Ball, ScaledSets, Simplex
from fastadmm.functions._spectral import PSDCone
from fastadmm.functions._term import Term
from fastadmm.operators import JOINABLE, block_diagonal, from_stored, repeated

# From the atoms, their sizes and their scales, to one atom.
Stacker = Callable[[list[Any], Indices, Array], Atom]


def _entrywise(atoms: list[Any], sizes: Indices, scales: Array, weight: str = "") -> Atom:
    """The scales go into the parameter that is named `weight`."""
    stacked = copy.copy(atoms[0])
    for name in stacked.entrywise_parameters:
        values = repeated([getattr(atom, name) for atom in atoms], sizes)
        if name == weight and (scales != 1).any():
            values = values * np.repeat(scales, sizes)
        setattr(stacked, name, values)
    return stacked


def _boxes(atoms: list[Any], sizes: Indices, scales: Array) -> Atom:
    return Box(*(repeated([getattr(a, side) for a in atoms], sizes) for side in ("lower", "upper")))


def _euclidean_norms(atoms: list[Any], sizes: Indices, scales: Array) -> Atom:
    weights = scales * np.concatenate([atom.weight for atom in atoms], None)
    is_even = sizes.min() == sizes.max()
    return GroupL2(int(sizes[0]) if is_even else np.repeat(np.arange(len(sizes)), sizes), weights)


def _quadratic_forms(atoms: list[Any], sizes: Indices, scales: Array) -> Atom:
    hessian: Any = block_diagonal([atom.hessian for atom in atoms]).stored_matrix()
    hessian.data *= np.repeat(scales, sizes)[hessian.indices]
    return QuadraticForm(from_stored(hessian))


def _sets(atoms: list[Any], sizes: Indices, scales: Array, size: str) -> Atom:
    return ScaledSets(type(atoms[0])(1.0), sizes, np.array([getattr(a, size) for a in atoms]))


def _cones(atoms: list[Any], sizes: Indices, scales: Array) -> Atom:
    pairs = zip(atoms, sizes.tolist(), strict=True)
    return ConeProduct(Cones.joined([atom.cones((size,)) for atom, size in pairs]))


# These have no weight, so they stack only under one scale.
UNWEIGHTED = frozenset({Huber, Hinge, Quantile, NegEntropy, KullbackLeibler})
# By exact type, since a subclass may have parameters of its own.
STACKERS: dict[type, Stacker] = {
    **dict.fromkeys((Box, NonNegative, Point), _boxes),
    **dict.fromkeys((L1, NegLog, SquaredL2), partial(_entrywise, weight="weight")),
    **dict.fromkeys((L1Ball, L2Ball), partial(_sets, size="radius")),
    **dict.fromkeys((Zero, *UNWEIGHTED), _entrywise),
    **dict.fromkeys((SecondOrderCone, ExponentialCone, PowerCone, PSDCone), _cones),
    Linear: partial(_entrywise, weight="c"),
    Simplex: partial(_sets, size="total"),
    L2: _euclidean_norms,
    QuadraticForm: _quadratic_forms,
}
# Most terms have no matrix, and are then told apart by their kind alone.
PLAIN_KEYS = {
    kind: Box if stacker is _boxes else kind
    for kind, stacker in STACKERS.items()
    if kind not in UNWEIGHTED and kind is not QuadraticForm
}


def stacking_key(terms: Sequence[Term]) -> Hashable | None:
    """Sums of terms in a vector can be stacked if they have the same key, which is not `None`."""
    key: list[Any] = []
    for term in terms:
        entry: Any = PLAIN_KEYS.get(kind := type(term.atom))
        if entry is None or term.operator is not None:
            hessian = term.atom.hessian if isinstance(term.atom, QuadraticForm) else None
            if not (kind in STACKERS and _is_joinable(term.operator) and _is_joinable(hessian)):
                return None
            entry = entry or kind, term.operator is None, term.scale if kind in UNWEIGHTED else None
        key.append(entry)
    return tuple(key)


def _is_joinable(operator: Any) -> bool:
    if operator is None:
        return True
    return type(operator) in JOINABLE and len(operator.output_shape) == 1 and operator.shape[0] > 0


def stacked(terms: Sequence[Term], sizes: Indices) -> Term:
    """One term of each of several sums with the same key, whose variables have these sizes."""
    first, operator, offset = terms[0], None, None
    if first.operator is not None:
        operators: list[Any] = [term.operator for term in terms]
        operator, sizes = block_diagonal(operators), np.array([each.shape[0] for each in operators])
    if any(term.offset is not None for term in terms):
        offset = repeated([0.0 if term.offset is None else term.offset for term in terms], sizes)
    kind, scales = type(first.atom), np.array([term.scale for term in terms])
    atom = STACKERS[kind]([term.atom for term in terms], sizes, scales)
    return Term(atom, first.scale if kind in UNWEIGHTED else 1.0, operator, offset)
