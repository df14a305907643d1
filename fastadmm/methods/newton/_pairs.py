"""Finds the bounds and breakpoints of a piecewise-linear Σ h(z), and an interior start for them."""

import numpy as np

from fastadmm._types import Array
from fastadmm.form import Lifted
from fastadmm_kernels.newton.pairs import Pairs

LEAST_SLOPE = 0.2  # of the span between the two slopes; a multiplier starts well inside it
MOST_SLOPE = 0.8  # likewise


def interior_pairs(lifted: Lifted, units: Array, z: Array, y: Array, margin: float) -> Pairs:
    """They start near (z, y), and `margin` times its typical size away from zero."""
    (lower, upper), root = lifted.bounds, np.sqrt(units)
    breakpoints_at, left, right = np.zeros((3, lifted.size))
    for rows, prox_term in lifted.slots:
        breakpoints_at[rows], left[rows], right[rows] = prox_term.breakpoints() or (0.0, 0.0, 0.0)
    fixed = lower == upper
    equal, broken = np.flatnonzero(fixed), np.flatnonzero((left < right) & ~fixed)
    below, above = (np.flatnonzero(np.isfinite(side) & ~fixed) for side in (lower, upper))
    primal, dual = (float(np.sqrt(np.mean(v**2))) for v in (z * root, y / root))
    primal, dual = (margin * (a or b or 1.0) for a, b in ((primal, dual), (dual, primal)))

    bounded, bounds = np.append(below, above), np.append(lower[below], upper[above])
    signs = np.repeat([1.0, -1.0], [len(below), len(above)])
    slacks = np.maximum(signs * (z[bounded] - bounds), primal / root[bounded])
    duals = np.maximum(-signs * y[bounded], primal * dual / slacks)

    lefts, spans, away = left[broken], (right - left)[broken], (z - breakpoints_at)[broken]
    slopes = np.clip(y[broken] - lefts, LEAST_SLOPE * spans, MOST_SLOPE * spans)
    padding = np.minimum(primal * dual / spans, primal / root[broken])
    return Pairs(
        units,
        np.concatenate([bounded, broken, equal]),
        np.concatenate([bounds, breakpoints_at[broken], lower[equal]]),
        signs,
        lefts,
        np.concatenate([slacks, np.maximum(away, 0) + padding, np.maximum(-away, 0) + padding]),
        np.concatenate([duals, spans - slopes, slopes]),
        y[equal],
    )
