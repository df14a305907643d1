"""A group is a block with its splits, as the sweeps need it."""

from dataclasses import dataclass

import numpy as np

from fastadmm._types import Indices, Values
from fastadmm._vectors import tied_max
from fastadmm.functions import ProxTerm, SmoothPart
from fastadmm.linear import most_factor_entries, with_entries
from fastadmm.operators import Operator, Tile, Tiled, by_columns
from fastadmm_kernels import prox as proximal


@dataclass
class BlockGroup:
    """One `Block` with its splits, or one added block. The kernels see it as a `BlockUpdate`."""

    label: str
    offsets: Indices
    matrix: Operator
    prox_terms: list[ProxTerm]
    smooth: SmoothPart
    curvature: Values = 0.0
    centre: Values = 0.0
    slope: Values = 0.0
    squares: Operator | None = None  # rows whose residual the sweep keeps beside the constraint's

    @property
    def size(self) -> int:
        return int(self.offsets[-1])

    @property
    def blocks(self) -> int:
        return len(self.offsets) - 1

    @property
    def widest(self) -> int:
        return int(np.diff(self.offsets).max())

    @property
    def has_prox(self) -> bool:
        return not all(p.is_box and not p.box for p in self.prox_terms)

    @property
    def is_quadratic(self) -> bool:
        return not (self.smooth.prox_terms or self.has_prox)

    @property
    def calls_python(self) -> bool:
        theirs = any(prox_term.atom.calls_python for prox_term in self.prox_terms)
        return theirs or self.matrix.calls_python or self.smooth.in_python

    def prox(self) -> proximal.Prox:
        kernels = [kernel for prox_term in self.prox_terms if (kernel := prox_term.kernel())]
        return kernels[0] if len(kernels) == 1 else proximal.Stack(kernels)

    def tied_max(self, values: Values) -> Values:
        """The least bound on `values` that is even over the entries that must share a step."""
        if not isinstance(values, np.ndarray) or all(p.ties is None for p in self.prox_terms):
            return values
        bound, start = values.copy(), 0
        for prox_term in self.prox_terms:
            own, start = bound[start : start + prox_term.size], start + prox_term.size
            if prox_term.ties is not None:
                own[:] = np.maximum(tied_max(own, prox_term.ties), 0.0)
        return bound


def finest_offsets(prox_term: ProxTerm) -> Indices:
    if prox_term.ties is None:
        return np.arange(prox_term.size + 1)
    offsets = np.concatenate([[0], np.flatnonzero(np.diff(prox_term.ties)) + 1, [prox_term.size]])
    kernel = prox_term.kernel()
    return offsets if kernel and kernel.separates(offsets) else np.array([0, prox_term.size])


def tiles_of(matrix: Operator) -> list[Tile]:
    return matrix.tiles if isinstance(matrix, Tiled) else [Tile(0, 0, matrix)]


def unwrapped(matrix: Tiled) -> Operator:
    whole = len(matrix.tiles) == 1 and matrix.tiles[0].operator.shape == matrix.shape
    return matrix.tiles[0].operator if whole else matrix


def in_column_form(matrix: Tiled) -> Operator:
    tiles = []
    for top, left, operator in matrix.tiles:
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
