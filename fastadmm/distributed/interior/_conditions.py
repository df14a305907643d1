"""What one segment adds to the measures of a point, and to the evidence for a certificate.

Each function takes the matrix's products with the candidate, and the magnitudes summed in them.
Every residual is weighed against its own terms, and the units are powers of two. So these are the
figures of the caller's own data, at exactly the point that is returned.
The multipliers are an interior point's, so the gap counts what they lack in complementarity.
"""

from typing import NamedTuple

import numpy as np

from fastadmm._types import Array
from fastadmm._vectors import inner, largest
from fastadmm.distributed.interior._segment import Segment
from fastadmm.distributed.rounds import Report


class Scales(NamedTuple):
    """Terms count for at most the ceiling. They count for at least the floor, if that is no more
    than 1 in the caller's units.
    """

    primal_floor: float
    primal_ceiling: float
    dual_floor: float
    dual_ceiling: float


def within_bounds(segment: Segment) -> Array:
    """The unknowns as they would be returned."""
    unknowns, n = np.concatenate(segment.unknowns()), segment.variables
    np.clip(segment.x, segment.lower[:n], segment.upper[:n], out=unknowns[:n])
    return unknowns


def measure(segment: Segment, x: Array, products: Array, summands: Array, scales: Scales) -> Report:
    """Sums the objective, its terms and the gap. The peaks are the primal and the dual error."""
    n, y, image = segment.variables, segment.y, products[segment.variables : segment.size]
    z = np.append(x, image.clip(segment.lower[n:], segment.upper[n:]))
    stationarity = segment.gradient(x, products)
    stationarity[segment.fixed] = 0
    floors = segment.factors.clip(
        max=np.repeat([scales.dual_floor, scales.primal_floor], [n, len(image)])
    )
    sizes = summands[n : segment.size].clip(floors[n:], scales.primal_ceiling)
    terms = summands[:n] + abs(segment.costs) + abs(segment.curvature * x)
    errors = (image - z[n:]) / sizes, stationarity / terms.clip(floors[:n], scales.dual_ceiling)
    reached = np.where(y > 0, segment.upper, np.where(y < 0, segment.lower, z))
    form = inner(x, segment.curvature * x + segment.has_costs * (segment.hessian @ x))
    linear = segment.costs * x
    objective = linear.sum() + form / 2 + segment.has_costs * segment.piece.constant
    gaps = inner(y, reached - z), inner(x, stationarity), inner(y[n:], image - z[n:])
    sums = np.array([objective, abs(linear).sum() + form, *gaps])
    return Report((sums,), tuple(map(largest, errors)))


def denoised(segment: Segment, is_ray: bool, level: float) -> Array:
    """The last step in x or in y, within its cone, and without the entries below this level."""
    n, has_lower, has_upper = segment.variables, segment.lower > -np.inf, segment.upper < np.inf
    direction = np.zeros(segment.size)
    own = slice(n) if is_ray else slice(n, None)
    step = segment.passes.last_step()[not is_ray][own]
    is_bounded = np.where(step > 0, has_upper[own], has_lower[own])
    direction[own] = np.where((abs(step) > level) & (is_bounded != is_ray), step, 0.0)
    return direction


def weigh(
    segment: Segment, is_ray: bool, direction: Array, products: Array, summands: Array
) -> Report:
    """Sums the value that must be negative, and its terms. The peak is the worst relative error."""
    n, products, summands = segment.variables, products[: segment.size], summands[: segment.size]
    if is_ray:
        values, curved = segment.costs * direction[:n], segment.curvature * direction[:n]
        excess = products * np.isfinite(np.where(products > 0, segment.upper, segment.lower))
        excess[:n], summands[:n] = products[:n] + curved, summands[:n] + abs(curved)
    else:
        y = np.append(-products[:n], direction[n:])
        reached = np.where(y > 0, segment.upper, segment.lower)
        values, excess = y * np.where(np.isfinite(reached), reached, 0.0), y * np.isinf(reached)
    errors = excess[excess != 0] / summands[excess != 0]
    return Report((np.array([values.sum(), abs(values).sum()]),), (largest(errors),))
