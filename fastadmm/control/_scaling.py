"""Equilibration, and the sizes that the data suggest for the answer.

No data is scaled or copied. Scaling z by √metric is the same as a penalty of rho·metric.
"""

from functools import cached_property

import numpy as np

from fastadmm._types import Array
from fastadmm._vectors import zeros_view
from fastadmm.control._lifted import Lifted
from fastadmm.functions._user import Smooth

ROUNDS, SETTLED_RANGE = 4, 6.0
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
            return _filled_in(lifted.tied_mean(curvature))
        used = ~lifted.free[n:]
        curved = min(int(np.count_nonzero(self.form_energy)) + len(lifted.quadratic.weights), n)
        for _ in range(ROUNDS):
            energy = lifted.matrix._energy(1 / columns)
            rows = 1 / _filled_in(lifted.tied_mean(energy, slice(n, None)))
            energy = lifted.matrix._energy(rows * used, adjoint=True)
            if curvature.any():
                energy += curvature * (curved / np.sum(curvature / columns))
            earlier, columns = columns, _filled_in(lifted.tied_mean(energy, slice(n)))
            columns /= _typical(columns)
            if not n or (change := columns / earlier).max() < SETTLED_RANGE * change.min():
                break
        energy = lifted.matrix._energy(1 / columns)
        rows = 1 / _filled_in(lifted.tied_mean(energy, slice(n, None)))
        return np.concatenate([columns, rows])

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
        pulled = np.sqrt(stored / curvatures.sum()) if curvature else 0.0
        if curvature and not pulled:
            pulled = _spread_over(quadratic.slope / root[:n], n) / curvature
        extent = _typical(extents * root) if extents.any() else 0.0
        if extent:
            pulled = min(pulled, extent)
        forced = _spread_over(centres * root, n)
        self.primal = max(forced, pulled) or extent or _spread_over(start * root[:n], n)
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
    return float(np.linalg.norm(values)) / max(count, 1) ** 0.5


def _typical(values: Array) -> float:
    """The geometric mean of the positive values."""
    positive = values[values > 0]
    return float(np.exp(np.log(positive).mean())) if len(positive) else 1.0


def _filled_in(values: Array) -> Array:
    return values if values.all() else np.where(values > 0, values, _typical(values))
