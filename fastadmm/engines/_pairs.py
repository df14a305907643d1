"""The bounds and kinks of a piecewise-linear Σ h(z), as complementary pairs s, λ > 0.

A bound is sign·(z − bound) = s, with the multiplier −sign·λ. A kink is z − corner = s₊ − s₋, with
the multiplier right − λ₊ = left + λ₋. The arrays hold the bounds, then the s₊, then the s₋.
"""

import numpy as np

from fastadmm._types import Array
from fastadmm.control._lifted import Lifted

PAIR_SHARE = 1e-4  # of the proximal term on y: a pair has a barrier, and needs less of it


class Pairs:
    """They start near (z, y), and `margin` times its typical size away from zero."""

    def __init__(self, lifted: Lifted, units: Array, z: Array, y: Array, margin: float) -> None:
        (lower, upper), self.size, self.units = lifted.bounds, lifted.size, units
        corner, left, right = np.zeros((3, lifted.size))
        for rows, piece in lifted.slots:
            corner[rows], left[rows], right[rows] = piece.kink() or (0.0, 0.0, 0.0)
        fixed = lower == upper
        self.equal, self.kinked = np.flatnonzero(fixed), np.flatnonzero((left < right) & ~fixed)
        below, above = (np.flatnonzero(np.isfinite(side) & ~fixed) for side in (lower, upper))
        self.bounded = np.concatenate([below, above])
        self.signs = np.concatenate([np.ones(len(below)), -np.ones(len(above))])
        self.bounds, self.values = np.concatenate([lower[below], upper[above]]), lower[self.equal]
        self.corners, self.lefts = corner[self.kinked], left[self.kinked]
        count, kinks = len(self.bounded), len(self.kinked)
        self.sides, self.rights = slice(count), slice(count, count + kinks)
        self.backs = slice(count + kinks, None)
        self.start(z, y, right[self.kinked] - self.lefts, margin)

    def start(self, z: Array, y: Array, spans: Array, margin: float) -> None:
        root = np.sqrt(self.units)
        primal, dual = (float(np.sqrt(np.mean(v**2))) for v in (z * root, y / root))
        primal, dual = (margin * (a or b or 1.0) for a, b in ((primal, dual), (dual, primal)))
        self.equalities, mu = y[self.equal], primal * dual
        slope = np.clip(y[self.kinked] - self.lefts, 0.2 * spans, 0.8 * spans)
        away = z[self.kinked] - self.corners
        padding = np.minimum(mu / spans, primal / root[self.kinked])
        slacks = np.maximum(
            self.signs * (z[self.bounded] - self.bounds), primal / root[self.bounded]
        )
        duals = np.maximum(-self.signs * y[self.bounded], mu / slacks)
        self.slacks = np.concatenate(
            [slacks, np.maximum(away, 0) + padding, np.maximum(-away, 0) + padding]
        )
        self.duals = np.concatenate([duals, spans - slope, slope])

    def mu(self) -> float:
        return float(self.slacks @ self.duals) / max(len(self.slacks), 1)

    def gathered(self, of_bounds: Array, of_kinks: Array, of_equalities: Array) -> Array:
        total = np.bincount(self.bounded, of_bounds, self.size).astype(float, copy=False)
        total[self.kinked] += of_kinks
        total[self.equal] = of_equalities
        return total

    def multiplier(self) -> Array:
        return self.gathered(
            -self.signs * self.duals[self.sides],
            self.lefts + self.duals[self.backs],
            self.equalities,
        )

    def linearise(self, z: Array, proximal: float) -> Array:
        """H. The proximal term on y keeps it below units/proximal."""
        slacks, give, ratios = self.slacks, proximal / self.units, self.slacks / self.duals
        self.bound_weights = 1 / (ratios[self.sides] + PAIR_SHARE * give[self.bounded])
        self.kink_weights = 1 / (
            ratios[self.rights] + ratios[self.backs] + PAIR_SHARE * give[self.kinked]
        )
        self.equal_weights = 1 / give[self.equal]
        self.bound_misfits = self.signs * (z[self.bounded] - self.bounds) - slacks[self.sides]
        self.kink_misfits = z[self.kinked] - self.corners - slacks[self.rights] + slacks[self.backs]
        self.equal_misfits = z[self.equal] - self.values
        return self.gathered(self.bound_weights, self.kink_weights, self.equal_weights)

    def offset(self, excess: Array) -> Array:
        """g, for a step that takes `excess` from each sλ."""
        shares = excess / self.duals
        self.bound_offsets = self.bound_weights * (self.bound_misfits + shares[self.sides])
        self.kink_offsets = self.kink_weights * (
            self.kink_misfits + shares[self.rights] - shares[self.backs]
        )
        return self.gathered(
            self.signs * self.bound_offsets,
            self.kink_offsets,
            self.equal_weights * self.equal_misfits,
        )

    def changes(self, z: Array, y: Array, excess: Array) -> tuple[Array, Array, Array]:
        """In s, in λ and in the multipliers of equalities, given those in z and y."""
        bounds = -self.signs * self.bound_weights * z[self.bounded] - self.bound_offsets
        kinks = self.kink_weights * z[self.kinked] + self.kink_offsets
        duals = np.concatenate([bounds, -kinks, kinks])
        return -(excess + self.slacks * duals) / self.duals, duals, y[self.equal]

    def reach(self, slacks: Array, duals: Array, share: float) -> tuple[float, float]:
        """The longest steps, up to 1, that go this share of the way to zero."""
        primal, dual = (
            -(a / b).min(initial=0) for a, b in ((slacks, self.slacks), (duals, self.duals))
        )
        return share / max(primal, share), share / max(dual, share)

    def move(self, slacks: Array, duals: Array, equalities: Array) -> None:
        self.slacks += slacks
        self.duals += duals
        self.equalities += equalities
