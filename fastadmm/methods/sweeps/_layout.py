"""A problem laid out for sweeps: every term with a matrix, and an inequality, gains a block.

minimise Σ (prox part + smooth part) subject to Σ group.matrix · x_strip = offset
"""

from collections import defaultdict
from itertools import accumulate

import numpy as np

from fastadmm._types import Array, Values
from fastadmm._vectors import as_dense, has_nonzero
from fastadmm.form import Iterate, Lifted
from fastadmm.functions import ProxTerm, SmoothPart
from fastadmm.methods.sweeps._block_groups import (
    BlockGroup,
    finest_offsets,
    in_column_form,
    tiles_of,
    unwrapped,
)
from fastadmm.operators import Operator, Scaling, Tile, Tiled, by_columns, from_stored, scale_rows

EVEN_SPREAD, EVEN_RANGE = 0.5, 50.0  # rows whose weights differ less are left as they are
# Relative to the largest singular value; smaller ones belong to repeated rows.
RANK_TOLERANCE = 1e-10


class Layout:
    """With `smooth_rows`, smooth terms with a matrix gain blocks too, and not a gradient."""

    def __init__(self, lifted: Lifted, row_metric: Array | None, smooth_rows: bool = False) -> None:
        self.lifted, n = lifted, lifted.variables
        self.rows = (lifted.size if smooth_rows else lifted.first_smooth) - n
        self.unit, self.scale = row_scale(None if row_metric is None else row_metric[: self.rows])
        self.transform: Array | None = None
        self.square_rows = 0
        tiles = defaultdict(list)
        for tile in lifted.matrix.tiles:
            if tile.top < self.rows:
                tiles[tile.left].append(tile._replace(left=0))
        self.groups, self.places = [], []
        for k, (start, canonical) in enumerate(
            zip(lifted.problem.starts, lifted.canonical, strict=False)
        ):
            if canonical.size:
                self.groups.append(self.given_group(k, tiles[start], smooth_rows))
                self.places.append(slice(start, start + canonical.size))
        self.given = len(self.groups)
        for rows, prox_term in lifted.slots:
            is_equality = (
                prox_term.is_box and prox_term.box and not any(map(np.any, prox_term.bounds or ()))
            )
            if n <= rows.start < n + self.rows and not is_equality:
                self.groups.append(self.added_group(rows.start - n, prox_term))
                self.places.append(rows)
        self.starts = [0, *accumulate(group.size for group in self.groups)]

    def given_group(self, k: int, tiles: list[Tile], smooth_rows: bool) -> BlockGroup:
        problem, canonical = self.lifted.problem, self.lifted.canonical[k]
        offsets, own, smooth = (
            problem.blocks[k].block_starts(canonical.size),
            canonical.own,
            SmoothPart(canonical.size),
        )
        smooth.add(0, canonical, with_prox_terms=not smooth_rows)
        if not own.atom.has_exact_prox:
            smooth.add_prox_term(0, own)
            own = ProxTerm(own.shape)
        matrix = self.joined(canonical.size, tiles, in_ranges=len(offsets) > 2)
        return BlockGroup(
            problem.label(k),
            offsets,
            matrix,
            [own],
            smooth,
            canonical.curvature,
            canonical.centre,
            canonical.slope,
        )

    def added_group(self, top: int, prox_term: ProxTerm) -> BlockGroup:
        tiles = [Tile(top, 0, Scaling(-1.0, (prox_term.size,)))]
        smooth = SmoothPart(prox_term.size)
        if not prox_term.atom.has_exact_prox:
            smooth.add_prox_term(0, prox_term)
            prox_term = ProxTerm(prox_term.shape)
        offsets = np.array([0, prox_term.size], np.intp)
        return BlockGroup(
            "an added block",
            offsets,
            self.joined(prox_term.size, tiles, False),
            [prox_term],
            smooth,
        )

    def joined(self, size: int, tiles: list[Tile], in_ranges: bool) -> Operator:
        matrix = Tiled((size,), (self.rows,), tiles)
        if np.ndim(self.scale):
            matrix = Tiled((size,), (self.rows,), scale_rows(matrix, np.asarray(self.scale)).tiles)
        return in_column_form(matrix) if in_ranges else unwrapped(matrix)

    def refine(self) -> None:
        """Cut every group as finely as its prox allows, and sweep its squares like rows."""
        quadratic = self.lifted.quadratic
        self.square_rows, squares = len(quadratic.weights), quadratic.squares
        if (quadratic.weights != 1).any():
            squares = Tiled(
                squares.input_shape,
                squares.output_shape,
                scale_rows(squares, np.sqrt(quadratic.weights)).tiles,
            )
        for k, group in enumerate(self.groups):
            group.offsets, shape = finest_offsets(group.prox_terms[0]), (group.size,)
            inner = tiles_of(group.matrix)
            group.matrix = in_column_form(Tiled(shape, (self.rows,), inner))
            own = [t._replace(left=0) for t in squares.tiles if t.left == self.starts[k]]
            if own:
                group.squares = in_column_form(Tiled(shape, (self.square_rows,), own))
                group.smooth = SmoothPart(group.size)

    @property
    def blocks(self) -> int:
        return sum(group.blocks for group in self.groups)

    def entries(self, k: int) -> slice:
        return slice(self.starts[k], self.starts[k + 1])

    def merged(self) -> BlockGroup:
        """All groups as one block, with the smooth term that they share."""
        size, smooth, tiles = self.starts[-1], SmoothPart(self.starts[-1]), []
        for start, group in zip(self.starts, self.groups, strict=False):
            smooth.extend(start, group.smooth)
            inner = tiles_of(group.matrix)
            tiles += [tile._replace(left=start + tile.left) for tile in inner]
        if self.lifted.shared is not None:
            smooth.add(0, self.lifted.shared)
        quadratic, added = self.lifted.quadratic, np.zeros(size - self.lifted.variables)
        separable = (quadratic.curvature, quadratic.centre, quadratic.slope)
        curvature, centre, slope = (np.append(values, added) for values in separable)
        prox_terms = [prox_term for group in self.groups for prox_term in group.prox_terms]
        matrix, offsets = Tiled((size,), (self.rows,), tiles), np.array([0, size], np.intp)
        return BlockGroup(
            "the problem", offsets, matrix, prox_terms, smooth, curvature, centre, slope
        )

    def orthonormalise(self, least_condition: float = 0.0) -> None:
        """Replace the rows by an orthonormal basis of them, if their condition is above this."""
        whole = np.hstack([_dense(group.matrix) for group in self.groups])
        if least_condition:  # the Gram matrix shows a good condition for a tenth of an SVD's cost
            squares = np.linalg.eigvalsh(whole @ whole.T)
            if squares[-1] < least_condition**2 * squares[0]:
                return
        left, values, right = np.linalg.svd(whole, full_matrices=False)
        kept = values > RANK_TOLERANCE * values[0]
        if least_condition and not least_condition * values[kept].min(initial=np.inf) < values[0]:
            return
        self.transform = (left[:, kept] / values[kept]).T * self.scale
        self.unit = self.unit * float(np.mean(values**2))
        for k, group in enumerate(self.groups):
            group.matrix = by_columns(from_stored(right[kept, self.entries(k)])) or group.matrix
        self.rows = int(kept.sum())

    def gather(self, z: Array) -> Array:
        """The sweep's variables, out of the lifted form's z."""
        return np.concatenate([np.zeros(0), *(z[place] for place in self.places)])

    def spread(self, x: Array) -> Array:
        z = np.zeros(self.lifted.size)
        for k, place in enumerate(self.places):
            z[place] = x[self.entries(k)]
        return z

    def residual(self, x: Array, image: Array | None = None) -> Array:
        """The constraint's residual in the sweep's units. `image` is x's lifted one, if known."""
        n = self.lifted.variables
        image = self.lifted.image(x[:n]) if image is None else image
        residual = image[n:] - self.spread(x)[n:] if len(x) > n else image[n:]
        if self.transform is not None:
            return self.transform @ residual[: self.transform.shape[1]]
        return self.scale * residual[: self.rows]

    def outer_multiplier(self, y: Array) -> Array:
        return self.scale * y if self.transform is None else y @ self.transform

    def inner_multiplier(self, y: Array) -> Array:
        """`y` is the lifted form's."""
        y = y[self.lifted.variables :]
        if self.transform is not None:
            if not has_nonzero(given := y[: self.transform.shape[1]]):
                return np.zeros(self.rows)
            return np.asarray(np.linalg.lstsq(self.transform.T, given)[0], float)
        return y[: self.rows] / self.scale

    def iterate(self, x: Array, subgradient: Array, y: Array, at: Array | None = None) -> Iterate:
        """`at` is where `subgradient` was taken, if not at x."""
        n, multiplier = self.lifted.variables, self.outer_multiplier(y)
        z, lifted_y = self.spread(x if at is None else at), np.zeros(self.lifted.size)
        lifted_y[n : n + len(multiplier)] = multiplier
        for k, place in enumerate(self.places):
            lifted_y[place] = subgradient[self.entries(k)]
        return Iterate(self.lifted.form.answer(z) if at is None else x[:n].copy(), z, lifted_y)


def _dense(operator: Operator) -> Array:
    matrix = operator.stored_matrix()
    if matrix is None:
        return np.array([operator.apply(unit, True) for unit in np.eye(operator.shape[0])])
    return as_dense(matrix)


def row_scale(metric: Array | None) -> tuple[float, Values]:
    """The typical weight of a row, and the factors that bring each row to it."""
    if metric is None or not len(metric):
        return 1.0, 1.0
    logs = np.log(metric)
    unit = float(np.exp(logs.mean()))
    if logs.std() < EVEN_SPREAD and np.ptp(logs) < np.log(EVEN_RANGE):
        return unit, 1.0
    return unit, np.sqrt(metric / unit)
