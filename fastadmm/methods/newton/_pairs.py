"""Finds the bounds and kinks of a piecewise-linear Σ h(z), and an interior start for them."""

import numpy as np

from fastadmm._types import Array
from fastadmm.form import Lifted
from fastadmm_kernels.newton.pairs import Pairs


def interior_pairs(lifted: Lifted, units: Array, z: Array, y: Array, margin: float) -> Pairs:
    """They start near (z, y), and `margin` times its typical size away from zero."""
    (lower, upper), root = lifted.bounds, np.sqrt(units)
    corner, left, right = np.zeros((3, lifted.size))
    for rows, prox_term in lifted.slots:
        corner[rows], left[rows], right[rows] = prox_term.kink() or (0.0, 0.0, 0.0)
    fixed = lower == upper
    equal, kinked = np.flatnonzero(fixed), np.flatnonzero((left < right) & ~fixed)
    below, above = (np.flatnonzero(np.isfinite(side) & ~fixed) for side in (lower, upper))
    primal, dual = (float(np.sqrt(np.mean(v**2))) for v in (z * root, y / root))
    primal, dual = (margin * (a or b or 1.0) for a, b in ((primal, dual), (dual, primal)))

    bounded, bounds = np.append(below, above), np.append(lower[below], upper[above])
    signs = np.repeat([1.0, -1.0], [len(below), len(above)])
    slacks = np.maximum(signs * (z[bounded] - bounds), primal / root[bounded])
    duals = np.maximum(-signs * y[bounded], primal * dual / slacks)

    lefts, spans, away = left[kinked], (right - left)[kinked], (z - corner)[kinked]
    slopes = np.clip(y[kinked] - lefts, 0.2 * spans, 0.8 * spans)
    padding = np.minimum(primal * dual / spans, primal / root[kinked])
    return Pairs(
        units,
        np.concatenate([bounded, kinked, equal]),
        np.concatenate([bounds, corner[kinked], lower[equal]]),
        signs,
        lefts,
        np.concatenate([slacks, np.maximum(away, 0) + padding, np.maximum(-away, 0) + padding]),
        np.concatenate([duals, spans - slopes, slopes]),
        y[equal],
    )
