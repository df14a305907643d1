"""Gathers the entries of a tiled matrix into a few runs of rows, each dense or sparse."""

from itertools import groupby
from typing import NamedTuple

import numpy as np

from fastadmm._types import Array, Stored
from fastadmm.operators import DENSE_SHARE, Operator, Tile, Tiled, from_stored
from fastadmm_kernels.runtime import Team


class Band(NamedTuple):
    rows: slice
    entries: Stored

    @property
    def is_dense(self) -> bool:
        return isinstance(self.entries, np.ndarray)


def with_entries(matrix: Tiled, most_products: float, most_entries: float) -> Tiled | None:
    """`matrix` with stored tiles only. Matrix-free ones are read out, within the two limits."""
    tiles = []
    for top, left, operator in matrix.tiles:
        entries = operator.stored_matrix()
        if entries is None:
            rows, columns = operator.shape
            if min(rows, columns) > most_products or rows * columns > most_entries:
                return None
            entries = _read_out(operator)
        tiles.append(Tile(top, left, from_stored(entries)))
    return Tiled(matrix.input_shape, matrix.output_shape, tiles)


def _read_out(operator: Operator) -> Array:
    by_rows = operator.shape[0] < operator.shape[1]
    kernel, units = operator.kernel(Team()), np.eye(min(operator.shape))
    lines = np.array([kernel.multiply(unit, adjoint=by_rows) for unit in units])
    return lines if by_rows else lines.T


def cut_into_bands(matrix: Tiled) -> list[Band]:
    """Bands that span all columns and hold all tiles. A tile that is a band is not copied."""
    width = matrix.shape[1]

    def is_dense(run: list[Tile]) -> bool:
        rows = _span(run)
        entries = sum(tile.entries.size for tile in run)
        return entries >= DENSE_SHARE * (rows.stop - rows.start) * width

    bands = []
    for dense, runs in groupby(_overlapping_runs(matrix.tiles), is_dense):
        tiles = [tile for run in runs for tile in run]
        rows = _span(tiles)
        moved = [Tile(top - rows.start, left, operator) for top, left, operator in tiles]
        entries: Stored = Tiled((width,), (rows.stop - rows.start,), moved).stored_matrix()
        if dense and not isinstance(entries, np.ndarray):
            entries = entries.toarray()
        bands.append(Band(rows, entries))
    return bands


def _span(tiles: list[Tile]) -> slice:
    return slice(tiles[0].top, max(tile.rows.stop for tile in tiles))


def _overlapping_runs(tiles: list[Tile]) -> list[list[Tile]]:
    runs: list[list[Tile]] = []
    bottom = 0
    for tile in sorted(tiles, key=lambda tile: tile.top):
        if tile.top >= bottom:
            runs.append([])
        runs[-1].append(tile)
        bottom = max(bottom, tile.rows.stop)
    return runs
