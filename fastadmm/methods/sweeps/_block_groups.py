"""A group is a block with its cuts, as the sweeps need it."""

from dataclasses import dataclass

import numpy as np

from fastadmm._types import Indices, Values
from fastadmm.functions import Piece, SmoothPart, UserFunction
from fastadmm.linear import most_factor_entries, with_entries
from fastadmm.operators import Operator, Tile, Tiled, by_columns
from fastadmm_kernels.prox import proximal


@dataclass
class BlockGroup:
    """One `Block` with its cuts, or one added block. It becomes a run in the kernels."""

    label: str
    cuts: Indices
    matrix: Operator
    pieces: list[Piece]
    smooth: SmoothPart
    curvature: Values = 0.0
    centre: Values = 0.0
    slope: Values = 0.0
    squares: Operator | None = None  # rows whose residual the sweep keeps beside the constraint's

    @property
    def size(self) -> int:
        return int(self.cuts[-1])

    @property
    def blocks(self) -> int:
        return len(self.cuts) - 1

    @property
    def widest(self) -> int:
        return int(np.diff(self.cuts).max())

    @property
    def is_quadratic(self) -> bool:
        return not self.smooth.pieces and all(p.is_box and not p.box for p in self.pieces)

    @property
    def calls_users(self) -> bool:
        """Whether a step runs a user's function, or any other that can raise an error."""
        pieces = self.pieces + [term.piece for _, term in self.smooth.pieces]
        theirs = any(isinstance(p.atom, UserFunction) or p.atom._in_python for p in pieces)
        return theirs or self.matrix._in_python or self.smooth.in_python

    def prox(self) -> proximal.Prox:
        kernels = [kernel for piece in self.pieces if (kernel := piece.kernel())]
        return kernels[0] if len(kernels) == 1 else proximal.Stack(kernels)

    def tied_max(self, values: Values) -> Values:
        """The least bound on `values` that is even over the entries that must share a step."""
        if not isinstance(values, np.ndarray) or all(p.ties is None for p in self.pieces):
            return values
        bound, start = values.copy(), 0
        for piece in self.pieces:
            own, start = bound[start : start + piece.size], start + piece.size
            if piece.ties is not None:
                peaks = np.zeros(piece.size)
                np.maximum.at(peaks, piece.ties, own)
                own[:] = peaks[piece.ties]
        return bound


def finest_cuts(piece: Piece) -> Indices:
    if piece.ties is None:
        return np.arange(piece.size + 1)
    cuts = np.concatenate([[0], np.flatnonzero(np.diff(piece.ties)) + 1, [piece.size]])
    kernel = piece.kernel()
    return cuts if kernel and kernel.separates(cuts) else np.array([0, piece.size])


def tiles_of(matrix: Operator) -> list[Tile]:
    return matrix._tiles if isinstance(matrix, Tiled) else [Tile(0, 0, matrix)]


def unwrapped(matrix: Tiled) -> Operator:
    whole = len(matrix._tiles) == 1 and matrix._tiles[0].operator.shape == matrix.shape
    return matrix._tiles[0].operator if whole else matrix


def in_column_form(matrix: Tiled) -> Operator:
    tiles = []
    for top, left, operator in matrix._tiles:
        columns = by_columns(operator)
        if columns is None:
            read = with_entries(
                Tiled(operator.input_shape, operator.output_shape, [Tile(0, 0, operator)]),
                np.inf,
                most_factor_entries(),
            )
            if read is None:
                raise MemoryError("split needs the entries of its matrix, and they do not fit")
            columns = by_columns(unwrapped(read))
        tiles.append(Tile(top, left, columns or operator))
    return unwrapped(Tiled(matrix.input_shape, matrix.output_shape, tiles))
