"""A matrix made of operators placed side by side, one above another, or on top of each other."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from fastadmm._types import Array, Shape, Stored, Values
from fastadmm._vectors import as_dense
from fastadmm.operators._base import Basis, Operator
from fastadmm.operators._triplets import Triplets
from fastadmm_kernels import linalg
from fastadmm_kernels.runtime import TILE_WORK, Team

# A fraction of stored entries, above which dense storage is faster and hardly larger.
DENSE_SHARE = 0.25


class Tile(NamedTuple):
    top: int
    left: int
    operator: Operator

    @property
    def entries(self) -> Stored:
        """For a tile that is known to be stored."""
        return self.operator.stored_matrix()

    @property
    def rows(self) -> slice:
        return slice(self.top, self.top + self.operator.shape[0])

    @property
    def columns(self) -> slice:
        return slice(self.left, self.left + self.operator.shape[1])


class Tiled(Operator):
    def __init__(self, input_shape: Shape, output_shape: Shape, tiles: Sequence[Tile]) -> None:
        self.tiles: list[Tile] = []
        is_complex = self.calls_python = False
        for tile in tiles:
            is_complex |= tile.operator.is_complex
            if 0 not in tile.operator.shape:
                self.tiles.append(tile)
                self.calls_python |= tile.operator.calls_python
        super().__init__(input_shape, output_shape, is_complex)

    def kernel(self, team: Team) -> linalg.Tiled:
        tiles = [(top, left, operator.kernel(team)) for top, left, operator in self.tiles]
        return linalg.Tiled(self.shape[0], self.shape[1], tiles)

    def work(self) -> float:
        return sum([tile.operator.work() + TILE_WORK for tile in self.tiles])

    def squared_product(self, weights: Array, adjoint: bool = False) -> Array:
        squared_norms = np.zeros(self.shape[adjoint])
        for tile in self.tiles:
            source, target = (tile.rows, tile.columns) if adjoint else (tile.columns, tile.rows)
            squared_norms[target] += tile.operator.squared_product(weights[source], adjoint)
        return squared_norms

    def stored_matrix(self) -> Stored | None:
        parts = [tile.operator.stored_matrix() for tile in self.tiles]
        if any(part is None for part in parts):
            return None
        if len(parts) == 1 and self.tiles[0].operator.shape == self.shape:
            return parts[0]
        return _assemble(self.shape, self.tiles, parts)

    def triplets(self) -> Triplets:
        """For tiles that are known to be stored."""
        return _triplets(self.tiles, [tile.entries for tile in self.tiles])

    def apply(self, x: Any, adjoint: bool) -> Any:
        if not self.is_complex:
            return super().apply(x, adjoint)
        x, out = np.ravel(x), np.zeros(self.shape[adjoint], complex)
        for tile in self.tiles:
            source, target = (tile.rows, tile.columns) if adjoint else (tile.columns, tile.rows)
            out[target] += tile.operator.apply(x[source], adjoint)
        return out

    def symbol(self, basis: Basis) -> Values | None:
        total: Values = 0.0
        bottom = 0
        for top, _, operator in self.tiles:
            symbol: Any = operator.symbol(basis)
            fits = operator.input_shape == self.input_shape or not np.ndim(symbol)
            if symbol is None or top < bottom or operator.shape[1] < self.shape[1] or not fits:
                return None
            total, bottom = total + symbol, top + operator.shape[0]
        return total

    def flattened(self) -> "Tiled":
        """The same matrix, with no tile that is itself tiled or is plainly zero."""
        if not any(isinstance(each, Tiled) or each.is_zero() for _, _, each in self.tiles):
            return self
        tiles = []
        for top, left, operator in self.tiles:
            if isinstance(operator, Tiled):
                tiles += [Tile(top + t, left + k, o) for t, k, o in operator.flattened().tiles]
            elif not operator.is_zero():
                tiles.append(Tile(top, left, operator))
        return Tiled(self.input_shape, self.output_shape, tiles)

    def _adjoint(self) -> Operator:
        tiles = [Tile(left, top, operator.H) for top, left, operator in self.tiles]
        return Tiled(self.output_shape, self.input_shape, tiles)


def _assemble(shape: Shape, tiles: list[Tile], parts: list[Stored]) -> Stored:
    if sum(part.size for part in parts) >= DENSE_SHARE * shape[0] * shape[1]:
        dense = np.zeros(shape)
        for tile, part in zip(tiles, parts, strict=True):
            dense[tile.rows, tile.columns] += as_dense(part)
        return dense
    index = np.int32 if max(shape) < 2**31 else np.int64
    return _triplets(tiles, parts, index).compressed(shape)


def _triplets(tiles: list[Tile], parts: list[Stored], index: Any = np.intp) -> Triplets:
    return Triplets.joined(
        Triplets.of(part, index).moved(top, left)
        for (top, left, _), part in zip(tiles, parts, strict=True)
    )
