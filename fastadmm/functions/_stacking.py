"""Stacks the terms of many small variables into one term of the joined variable."""

import copy
from collections import defaultdict
from collections.abc import Callable, Hashable, Iterable, Iterator
from functools import partial
from operator import itemgetter
from typing import Any, NamedTuple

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
from fastadmm_kernels.linalg import attributes

# From the atoms, their sizes and their scales, to one atom.
Stacker = Callable[[list[Any], Indices, Array], Atom]


def _entrywise(atoms: list[Any], sizes: Indices, scales: Array, weight: str = "") -> Atom:
    """The scales go into the parameter that is named `weight`."""
    stacked = copy.copy(atoms[0])
    names = stacked.entrywise_parameters
    for name, given in zip(names, attributes(atoms, *names), strict=True):
        values = repeated(given, sizes)
        if name == weight and (scales != 1).any():
            values = values * np.repeat(scales, sizes)
        setattr(stacked, name, values)
    return stacked


def _boxes(atoms: list[Any], sizes: Indices, scales: Array) -> Atom:
    return Box(*(repeated(side, sizes) for side in attributes(atoms, "lower", "upper")))


def _euclidean_norms(atoms: list[Any], sizes: Indices, scales: Array) -> Atom:
    weights = scales * np.concatenate([atom.weight for atom in atoms], None)
    is_even = sizes.min() == sizes.max()
    return GroupL2(int(sizes[0]) if is_even else np.repeat(np.arange(len(sizes)), sizes), weights)


def _quadratic_forms(atoms: list[Any], sizes: Indices, scales: Array) -> Atom:
    hessian: Any = block_diagonal([atom.hessian for atom in atoms]).stored_matrix()
    hessian.data *= np.repeat(scales, sizes)[hessian.indices]
    return QuadraticForm(from_stored(hessian))


def _sets(atoms: list[Any], sizes: Indices, scales: Array, size: str) -> Atom:
    return ScaledSets(type(atoms[0])(1.0), sizes, np.array(attributes(atoms, size)[0]))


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


class TermColumn(NamedTuple):
    """One term of each of many sums, field by field.

    Thousands of small objects lie scattered in memory, so each pass over them is kept short.
    """

    atoms: list[Atom]
    scales: list[float]
    operators: list[Any]
    offsets: list[Array | None]

    @classmethod
    def of(cls, sums: list[tuple[Term, ...]], place: int) -> "TermColumn":
        return cls(*attributes(map(itemgetter(place), sums), "atom", "scale", "operator", "offset"))

    def taken(self, members: list[int]) -> "TermColumn":
        if len(members) == len(self.atoms):
            return self
        fields: list[Any] = [[field[k] for k in members] for field in self]
        return TermColumn(*fields)

    def keys(self) -> list[Hashable | None]:
        """Terms can be stacked if they have the same key, which is not `None`."""
        plain = map(PLAIN_KEYS.get, map(type, self.atoms))
        return [
            key if key is not None and operator is None else _full_key(atom, scale, operator)
            for key, atom, scale, operator in zip(
                plain, self.atoms, self.scales, self.operators, strict=True
            )
        ]

    def stacked(self, sizes: Indices) -> Term:
        """They have the same key, and their variables have these sizes."""
        kind, operator, offset = type(self.atoms[0]), None, None
        if self.operators[0] is not None:
            operator = block_diagonal(self.operators)
            sizes = np.array([each.shape[0] for each in self.operators])
        if any(each is not None for each in self.offsets):
            offset = repeated([0.0 if each is None else each for each in self.offsets], sizes)
        atom = STACKERS[kind](self.atoms, sizes, np.fromiter(self.scales, float))
        return Term(atom, self.scales[0] if kind in UNWEIGHTED else 1.0, operator, offset)


def _full_key(atom: Any, scale: float, operator: Any) -> Hashable | None:
    kind = type(atom)
    if kind not in STACKERS or not (operator is None or _is_joinable(operator)):
        return None
    if kind is QuadraticForm and not _is_joinable(atom.hessian):
        return None
    return PLAIN_KEYS.get(kind, kind), operator is None, scale if kind in UNWEIGHTED else None


def _is_joinable(operator: Any) -> bool:
    return type(operator) in JOINABLE and len(operator.output_shape) == 1 and operator.shape[0] > 0


def stackable_groups(
    sums: list[tuple[Term, ...]], fewest: int
) -> Iterator[tuple[list[int], list[TermColumn]]]:
    """For each kind that has at least `fewest` sums: their numbers, and their terms."""
    for count, numbers in _grouped(map(len, sums), fewest):
        own = [sums[k] for k in numbers]
        columns = [TermColumn.of(own, place) for place in range(count)]
        keys = zip(*[column.keys() for column in columns], strict=True)
        for key, members in _grouped(keys, fewest):
            if None not in key:
                yield [numbers[k] for k in members], [each.taken(members) for each in columns]


def _grouped(keys: Iterable[Any], fewest: int) -> list[tuple[Any, list[int]]]:
    """Each key that occurs at least `fewest` times, with its places."""
    places = defaultdict(list)
    for k, key in enumerate(keys):
        places[key].append(k)
    return [(key, members) for key, members in places.items() if len(members) >= fewest]
