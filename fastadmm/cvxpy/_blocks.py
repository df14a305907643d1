"""Lays CVXPY's variables out in blocks, and joins affine expressions into one matrix on a block."""

from typing import Any

import numpy as np
import scipy.sparse as sp

from fastadmm._types import Array, Indices, Shape
from fastadmm._vectors import summed_at
from fastadmm.cvxpy._affine import Affine
from fastadmm.cvxpy._maps import Map, Picks, product, stored, triplets
from fastadmm.cvxpy._pieces import SPECTRAL, Piece
from fastadmm.functions import Nuclear
from fastadmm.operators import DENSE_SHARE

MOST_BLOCKS = 8  # each costs Python some time, so further vectors are joined into one


class VariableBlock:
    """Variables that a term couples. Entry i of a variable is entry `places[id][i]` of the block.

    A symmetric variable has a place for each pair of entries, unless it is `whole`: it then has a
    term of its own that keeps it symmetric.
    """

    def __init__(self, variables: list[Any], whole: set[int]) -> None:
        self.variables, self.size = variables, 0
        self.places: dict[int, Indices] = {}
        self.folded = set()
        for each in variables:
            places = np.arange(each.size)
            if each.ndim == 2 and each.size > 1 and each.is_symmetric() and each.id not in whole:
                twins = np.minimum(places, places.reshape(each.shape).T.ravel())
                places = (np.cumsum(twins == places) - 1)[twins]
                self.folded.add(each.id)
            self.places[each.id], self.size = self.size + places, self.size + places.max() + 1
        self.size = int(self.size)
        is_plain = len(variables) == 1 and not self.folded and variables[0].ndim
        self.shape: Shape = variables[0].shape if is_plain else (self.size,)

    def spread(self, key: int, values: Array) -> Array:
        """The adjoint of taking the variable out of the block."""
        return summed_at(self.places[key], values, self.size)

    def joined(self, parts: list[Affine]) -> Map:
        """One below the other, in the columns of this block. Dense data stay dense."""
        tiles: list[tuple[int, int, Any]] = []
        height = 0
        for part in parts:
            tiles += [(height, key, m) for key, m in part.maps.items() if key in self.places]
            height += part.size
        is_one_each = len(tiles) == len({top for top, _, _ in tiles}) == len(parts)
        if is_one_each and all(isinstance(m, Picks) for _, _, m in tiles):
            columns = np.concatenate([self.places[key][m.columns] for _, key, m in tiles])
            return Picks(columns, np.concatenate([m.values for _, _, m in tiles]), self.size)
        if len(tiles) == 1 and tiles[0][2].shape == (height, self.size) and not self.folded:
            return tiles[0][2]
        dense = sum(m.size for _, _, m in tiles if isinstance(m, np.ndarray))
        is_dense = dense >= DENSE_SHARE * height * self.size
        return (self.as_dense if is_dense else self.as_sparse)(tiles, height)

    def as_dense(self, tiles: list[tuple[int, int, Any]], height: int) -> Array:
        whole = np.zeros((height, self.size))
        for top, key, linear in tiles:
            places = self.places[key]
            if key in self.folded:
                linear = product(
                    linear,
                    Picks(places - places[0], np.ones(len(places)), places.max() + 1 - places[0]),
                )
            entries = linear if isinstance(linear, np.ndarray) else stored(linear).toarray()
            whole[top : top + len(entries), places[0] : places[0] + entries.shape[1]] = entries
        return whole

    def as_sparse(self, tiles: list[tuple[int, int, Any]], height: int) -> Any:
        found: list[Any] = [(np.zeros(0, np.intp), np.zeros(0, np.intp), np.zeros(0))]
        for top, key, linear in tiles:
            rows, columns, values = triplets(linear)
            found.append((top + rows, self.places[key][columns], values))
        rows, columns, values = map(np.concatenate, zip(*found, strict=True))
        return sp.csr_array((values, (rows, columns)), (height, self.size))


def blocks_of(variables: dict[int, Any], pieces: list[Piece]) -> list[VariableBlock]:
    leaders, own, whole = {key: key for key in variables}, set(), set()

    def leader_of(key: int) -> int:
        while leaders[key] != key:
            leaders[key] = leaders[leaders[key]]
            key = leaders[key]
        return key

    for piece in pieces:
        for key in (keys := list(piece.argument.maps))[1:]:
            leaders[leader_of(key)] = leader_of(keys[0])
        picks = piece.argument.as_picks()
        if piece.make in SPECTRAL and picks and picks[1].is_diagonal:
            own.add(picks[0])
            constant = piece.argument.constant.reshape(piece.shape or -1)
            is_even = (picks[1].values == picks[1].values[0]).all()
            if piece.make is not Nuclear and is_even and np.array_equal(constant, constant.T):
                whole.add(picks[0])
    groups: dict[int, list[Any]] = {}
    for key, variable in variables.items():
        groups.setdefault(leader_of(key), []).append(variable)
    listed = list(groups.values())
    if len(listed) > MOST_BLOCKS:
        vectors = [v for group in listed if group[0].id not in own or len(group) > 1 for v in group]
        listed = [group for group in listed if group[0].id in own and len(group) == 1]
        listed += [vectors] * bool(vectors)
    return [VariableBlock(group, whole) for group in listed]
