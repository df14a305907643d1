"""Equilibration, and the sizes that the data suggest for the answer.

No data is scaled or copied. Scaling z by √metric is the same as a penalty of rho·metric.
"""

import math
from functools import cached_property
from itertools import pairwise

import numpy as np

from fastadmm._types import Array
from fastadmm._vectors import largest, zeros_view
from fastadmm.control._lifted import Lifted
from fastadmm.control._range import OutOfRange, require_moderate
from fastadmm.functions._user import Smooth

ROUNDS, SETTLED_RANGE = 4, 6.0
LARGEST_SIZE = 1e140
SLOPE_SHARE, CURVATURE_SHARE = 0.4, 0.08  # in the starting penalty


class Scaling:
    """`primal` and `dual` are typical entries of √metric·z and y/√metric, or zero if unknown."""

    def __init__(self, lifted: Lifted, start: Array) -> None:
        self.lifted = lifted
        quadratic = lifted.quadratic
        self.square_energy = self.form_energy = zeros_view(lifted.variables)
        if quadratic.squares._tiles:
            self.square_energy = quadratic.squares._energy(quadratic.weights, adjoint=True)
        if quadratic.is_curved or quadratic.hessian._tiles:
            self.form_energy = quadratic.curvature + lifted.step.hessian_diagonal()
        self.metric = self.equilibrate()
        self.measure(start)

    @cached_property
    def root(self) -> Array:
        return np.sqrt(self.metric)

    @cached_property
    def inverse_root(self) -> Array:
        return 1 / self.root

    def equilibrate(self) -> Array:
        """Sinkhorn's iteration on the squared entries of G, with the quadratic as further rows."""
        lifted, n = self.lifted, self.lifted.variables
        curvature = self.square_energy + self.form_energy
        columns, rows = np.ones(n), np.ones(lifted.size - n)
        if not len(rows):
            return self.filled_by_block(lifted.tied_mean(curvature))
        used = ~lifted.free[n:]
        if len(lifted.parts) > 1:  # each block may have units of its own
            energy = lifted.matrix._energy(used.astype(float), adjoint=True)
            for first, last in pairwise(lifted.problem._starts):
                columns[first:last] = _typical(energy[first:last])
        curved = min(int(np.count_nonzero(self.form_energy)) + len(lifted.quadratic.weights), n)
        for _ in range(ROUNDS):
            energy = lifted.matrix._energy(1 / columns)
            rows = 1 / _filled_in(lifted.tied_mean(energy, slice(n, None)))
            energy = lifted.matrix._energy(rows * used, adjoint=True)
            if curvature.any():
                energy += curvature * (curved / np.sum(curvature / columns))
            earlier, columns = columns, self.filled_by_block(lifted.tied_mean(energy, slice(n)))
            columns /= _typical(columns)
            if not n or (change := columns / earlier).max() < SETTLED_RANGE * change.min():
                break
        energy = lifted.matrix._energy(1 / columns)
        rows = 1 / _filled_in(lifted.tied_mean(energy, slice(n, None)))
        return np.concatenate([columns, rows])

    def filled_by_block(self, energy: Array) -> Array:
        """An empty column takes the units of its block."""
        if energy.all():
            return energy
        blocks = np.split(energy, self.lifted.problem._starts[1:-1])
        return _filled_in(np.concatenate([_filled_in(b) if b.any() else b for b in blocks]))

    def check_range(self) -> None:
        curvature, metric = self.square_energy + self.form_energy, self.metric
        require_moderate(largest(metric), 1 / metric.min(initial=np.inf), largest(curvature))
        if not max(self.primal, self.dual) < LARGEST_SIZE or math.isnan(self.dual) or self.is_tiny:
            raise OutOfRange
        if self.primal > 1 / LARGEST_SIZE and (n := self.lifted.variables):
            require_moderate(self.primal**2 / metric[:n].min() or math.inf)

    def measure(self, start: Array) -> None:
        lifted, quadratic, root = self.lifted, self.lifted.quadratic, np.sqrt(self.metric)
        n = lifted.variables
        slopes, centres, extents = np.zeros((3, lifted.size))
        for rows, piece in lifted.slots:
            slopes[rows], centres[rows], extents[rows] = (
                piece.slope(),
                piece.centre(),
                piece.extent(),
            )
        centres[n:] += abs(lifted.offset) * ~lifted.free[n:]
        self.add_smooth_slopes(slopes, start)
        curvatures = (self.square_energy + self.form_energy) / self.metric[:n]
        curvature = float(curvatures.mean()) if n else 0.0
        slopes[:n] += abs(quadratic.slope)
        slope = _spread_over(slopes / root, n)

        # Where the quadratic alone would put x, and how far the sets force it to go.
        stored = (
            quadratic.weights @ quadratic.targets**2 + quadratic.curvature @ quadratic.centre**2
        )
        pulled = np.sqrt(stored) / np.sqrt(curvatures.sum()) if curvature else 0.0
        if curvature and not pulled:
            pulled = _spread_over(quadratic.slope / root[:n], n) / curvature
        extent = _typical(extents * root) if extents.any() else 0.0
        if extent:
            pulled = min(pulled, extent)
        forced = _spread_over(centres * root, n)
        self.is_tiny = 0 < max(forced, pulled) < 1 / LARGEST_SIZE
        self.primal = (
            (0.0 if self.is_tiny else max(forced, pulled))
            or extent
            or _spread_over(start * root[:n], n)
        )
        self.dual = slope + CURVATURE_SHARE * curvature * self.primal
        self.is_known = bool(self.primal and self.dual)
        self.rho = (SLOPE_SHARE * slope / (self.primal or 1.0) + CURVATURE_SHARE * curvature) or 1.0

    def add_smooth_slopes(self, slopes: Array, start: Array) -> None:
        """Nothing is known of a user's smooth function but its gradient at the start."""
        slots = [slot for slot in self.lifted.slots if isinstance(slot.piece.atom, Smooth)]
        image = self.lifted.image(start) if slots else start
        for rows, piece in slots:
            with np.errstate(all="ignore"):
                slopes[rows] = np.nan_to_num(abs(piece.gradient(image[rows])), posinf=0.0)


def _spread_over(values: Array, count: int) -> float:
    norm = float(np.linalg.norm(values))
    return norm / max(count, 1) ** 0.5 if norm > 1e-150 else largest(values)


def _typical(values: Array) -> float:
    """The geometric mean of the positive values."""
    positive = values[values > 0]
    return float(np.exp(np.log(positive).mean())) if len(positive) else 1.0


def _filled_in(values: Array) -> Array:
    return values if values.all() else np.where(values > 0, values, _typical(values))
