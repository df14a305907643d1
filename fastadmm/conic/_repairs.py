"""Restatements of cone programs that SCS takes as they are, and of what rounding did to them.

The verdict judges each answer on the caller's data, so none of these can make a status false.
"""

import math
from dataclasses import replace

import numpy as np
import scipy.sparse as sp

from fastadmm._types import Array, Stored
from fastadmm._vectors import largest
from fastadmm.conic._balancing import rotated_sides
from fastadmm.conic._chordal import packed
from fastadmm.conic._data import ConeData, Solution
from fastadmm.conic._reduction import Reduction, canonical
from fastadmm.form import pushed_inside
from fastadmm.functions import Cones
from fastadmm.linear import is_semidefinite
from fastadmm.operators import Triplets, from_stored
from fastadmm_kernels import cones as kinds

# Multiples of P's largest entry, tried in turn. SCS adds 1e-6 to the diagonal of its scaled P.
CONVEXIFYING_SHIFTS = (1e-12, 1e-10, 1e-8, 1e-6)
SMALL_ORDER = 30  # up to which Newton steps leave room in the tolerance to move a matrix
MOST_GROWTH = 1e3  # times the share, in the units of b
SLACK_ROUNDING = 1e-14  # of the data; a smaller slack may be negative as a modelling tool sums it
VANISHED = 1e-7  # in a second-order cone (t, u, x), t − |u| is nil below this times t + |u|


class Convexified(Reduction):
    """Adds to the diagonal of a P that has a trace of negative curvature."""

    def __init__(self, original: ConeData, P: Stored) -> None:
        self.data = replace(original, hessian=P)

    @classmethod
    def of(cls, data: ConeData) -> "Convexified | None":
        """For a P that has been refused. `None` if no small shift mends it."""
        assert data.P is not None
        unit = sp.eye_array(len(data.c)) if sp.issparse(data.P) else np.eye(len(data.c))
        for share in CONVEXIFYING_SHIFTS:
            shifted = canonical(data.P + share * float(abs(data.P).max()) * unit)
            if is_semidefinite(from_stored(shifted), is_coarse=False):
                return cls(data, shifted)
        return None


class FlatPowers(Reduction):
    """A power cone with an exponent of 0 or 1 is a half-line and the second-order cone |z| ≤ t."""

    def __init__(self, original: ConeData) -> None:
        cones, top = original.cones, len(original.b) - original.cones.sizes.sum()
        is_flat = np.isin(cones.kinds, (kinds.POWER, kinds.DUAL_POWER)) & (cones.exponents % 1 == 0)
        first = top + cones.starts[:-1][is_flat & (cones.exponents == 1)]
        self.order = order = np.arange(len(original.b))  # it is its own inverse
        order[first], order[first + 1] = first + 1, first
        self.rows = sp.eye_array(len(order), format="csr")[order]
        split = cones.taken(np.repeat(np.arange(len(is_flat)), 1 + is_flat))
        is_split = np.repeat(is_flat, 1 + is_flat)
        split.kinds[is_split], split.sizes[is_split] = kinds.SECOND_ORDER, [1, 2] * is_flat.sum()
        A, b = canonical(original.A[order]), original.b[order]
        self.data = replace(original, A=A, b=b, cones=split, has_flat_powers=False)

    def reduce_vectors(self, b: Array, c: Array) -> tuple[Array, Array]:
        return b[self.order], c

    def reduce(self, start: Solution) -> Solution:
        return Solution(start.x, start.y[self.order], start.s[self.order])

    def restore(self, solution: Solution, is_certificate: bool) -> Solution:
        return self.reduce(solution)


def off_singular(data: ConeData, x: Array, share: float) -> Array:
    """A point at which each semidefinite slack has grown by about this `share` of its diagonal.

    An exact answer often has a singular matrix, and a modelling tool may have to invert it. A small
    matrix also grows by twice its distance from the cone.
    """
    first = len(data.b) - data.cones.sizes.sum() + data.cones.starts[:-1]
    if not (is_matrix := data.cones.kinds == kinds.SEMIDEFINITE).any():
        return x
    slacks, growth = data.finite_b - data.kernels[1].multiply(x), np.zeros(len(data.b))
    least = VANISHED * largest(x)  # for a matrix that is all zero
    for start, size in zip(first[is_matrix], data.cones.sizes[is_matrix], strict=True):
        places = np.arange(order := math.isqrt(2 * size))
        diagonal = start + packed(places, places, order)
        growth[diagonal] = share * max(largest(slacks[diagonal]), least)
        if order <= SMALL_ORDER:
            block = slacks[start : start + size]
            inside = Cones.alike(kinds.SEMIDEFINITE, size).projection()(block, 1.0)
            growth[diagonal] += 2 * np.linalg.norm(inside - block)
    # SCS's test would let a huge matrix move by more than the objective can bear.
    growth = np.minimum(growth, MOST_GROWTH * share * max(largest(data.finite_b), 1.0))
    norms = from_stored(data.A).squared_product(np.ones(len(data.b)), True)
    return x - np.divide(growth @ data.A, norms, np.zeros(len(x)), where=norms > 0)


def inside_domains(data: ConeData, x: Array) -> Array:
    """A point near x at which the arguments of logarithms and powers, and divisors, are positive.

    Those are the combinations of b − Ax that a cone keeps nonnegative. A modelling tool evaluates
    its functions there, and a rounding error below zero would give it no value. It first clips
    the variables to their bounds, so this does too.
    """
    kind, sizes, _ = data.cones
    first = len(data.b) - sizes.sum() + data.cones.starts[:-1]
    exponential, power = first[kind == kinds.EXPONENTIAL], first[kind == kinds.POWER]
    single = np.concatenate([exponential + 1, exponential + 2, power, power + 1])
    is_rotated = (kind == kinds.SECOND_ORDER) & (sizes > 2)
    rotated = first[is_rotated]
    if not (len(single) + len(rotated) and largest(x) < np.inf):
        return x
    x = x if data.variable_bounds is None else np.clip(x, *data.variable_bounds)
    slacks = data.finite_b - data.kernels[1].multiply(x)
    larger, smaller, squares = rotated_sides(slacks, rotated, sizes[is_rotated])
    # In ‖x‖²/y, a divisor that has all but vanished must still be large enough for x.
    noise = SLACK_ROUNDING * max(largest(data.finite_b), largest(x))
    larger = np.maximum(larger, np.sqrt(squares))  # at the apex, both sides must grow
    has_vanished = smaller <= VANISHED * larger + noise
    least = np.divide(squares, larger, np.zeros(len(larger)), where=has_vanished & (larger > 0))
    is_short = (smaller <= least + noise) & ((sizes[is_rotated] == 3) | has_vanished)
    if (slacks[single] > noise).all() and not is_short.any():
        return x
    is_kept = is_short | (sizes[is_rotated] == 3)
    rotated, least = rotated[is_kept], least[is_kept]
    pairs = len(single) + np.arange(2 * len(rotated))
    combinations = Triplets(
        np.concatenate([np.arange(len(single)), pairs, pairs]),
        np.concatenate([single, rotated, rotated, rotated + 1, rotated + 1]),
        np.repeat([1.0, -1.0], [len(single) + 3 * len(rotated), len(rotated)]),
    ).compressed((len(single) + len(pairs), len(data.b)))
    lower = np.concatenate([np.zeros(len(single)), least, least]) - combinations @ data.finite_b
    matrix = from_stored(canonical(-combinations @ data.A))
    return pushed_inside(matrix, lower, x, data.variable_bounds)
