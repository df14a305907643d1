"""Finds a feasible direction of negative curvature at a stationary point of a quadratic."""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
import scipy.linalg

from fastadmm._imports import imported
from fastadmm._types import Array, Indices, Mask
from fastadmm._vectors import as_dense, largest
from fastadmm.form import Iterate, Lifted
from fastadmm.linear import lowest_eigenvector

LANCZOS_STEPS = 80
MOST_NULL_SPACE_WORK = 2e9  # multiply-adds, about a second; a larger face is projected on by LSMR
PROJECTION_TOL = 1e-12  # the tolerance of LSMR
FLAT = 1e-9  # a curvature below this share of its terms is float64's rounding
SLIGHT = 5e-6  # and below this share, rounding the Hessian to six digits explains it
# A fraction of the largest: such an entry may leave its bound at no first-order cost.
FAINT_MULTIPLIER = 1e-6
STILL = 1e-10  # relative to a direction's largest entry: a smaller entry does not move
RELEASES = 4  # faces that are tried with some of those entries left free
HALVINGS = 60  # the most halvings of a step, to stay inside a curved set


class Escape(NamedTuple):
    """A way down from a saddle point. Without an `end`, the direction can be followed for ever."""

    direction: Array
    end: Array | None
    is_slight: bool  # whether a Hessian that was rounded from a convex one could have it


def escape_from(lifted: Lifted, iterate: Iterate, tol: float) -> Escape | None:
    """On the active face, if following it lowers the objective by more than the tolerance."""
    x, z, y = iterate
    lower, upper, is_held = _limits(lifted, z, y)
    is_active = (z <= lower) | (z >= upper)
    is_held |= (lower == upper) | (is_active & (abs(y) > FAINT_MULTIPLIER * largest(y)))
    objective, image = lifted.objective(x), lifted.image(x)
    for attempt in range(2 * RELEASES):
        is_held |= is_active & (attempt >= RELEASES)
        if (found := _lowest_curvature(lifted, is_held)) is None:
            return None
        direction, curvature, terms = found
        change = lifted.image(direction, shifted=False)
        change[is_held | (abs(change) < STILL * largest(change))] = 0
        is_slight, ways = curvature > -SLIGHT * terms, []
        for sign in (1.0, -1.0):
            room = np.where(sign * change > 0, upper - image, image - lower).clip(0)
            steps = np.divide(room, abs(change), np.full(len(z), math.inf), where=change != 0)
            step = _inside_sets(lifted, image, sign * change, float(steps.min()))
            if step < math.inf:
                end = np.clip(x + sign * step * direction, lower[: len(x)], upper[: len(x)])
                gain = objective - lifted.objective(end) - FLAT * step**2 * terms
                ways.append((gain, Escape(sign * direction, end, is_slight), steps <= step))
            elif not is_slight:
                return Escape(sign * direction, None, False)
        if not ways:
            return None
        gain, escape, is_blocking = max(ways, key=lambda way: way[0])
        if gain > tol * abs(objective):
            return escape
        is_held |= is_blocking
    return None


def _limits(lifted: Lifted, z: Array, y: Array) -> tuple[Array, Array, Mask]:
    """The range in which each entry's term stays linear, and the entries of the curved terms."""
    lower, upper = (bound.copy() for bound in lifted.bounds)
    is_curved = np.zeros(lifted.size, bool)
    for rows, term in lifted.slots:
        if (found := term.breakpoints()) is None:
            is_curved[rows] = not term.atom.is_set or y[rows].any()
            continue
        place, is_broken = found[0], np.less(found[1], found[2])
        np.maximum(lower[rows], place, out=lower[rows], where=is_broken & (z[rows] >= place))
        np.minimum(upper[rows], place, out=upper[rows], where=is_broken & (z[rows] <= place))
    return lower, upper, is_curved


def _inside_sets(lifted: Lifted, image: Array, change: Array, step: float) -> float:
    """The step, cut so as to stay inside the sets that are not boxes."""
    for rows, term in lifted.slots:
        if term.atom.is_set and term.breakpoints() is None and change[rows].any():
            if step == math.inf and np.array_equal(term.recession(change[rows])[0], change[rows]):
                continue
            reach = largest(image[rows]) + np.max(term.atom.extent(term.shape)) or 1.0
            step = min(step, 2 * reach / largest(change[rows]))
            for _ in range(HALVINGS):
                moved = term.argument(image[rows] + step * change[rows])
                if term.atom.distance_to(moved) <= FLAT * largest(moved):
                    break
                step /= 2
    return step


def _lowest_curvature(lifted: Lifted, is_held: Mask) -> tuple[Array, float, float] | None:
    """A direction d that moves no held entry, dᵀHd if it is negative, and its terms' size."""
    n, quadratic = lifted.variables, lifted.quadratic
    if not len(free := np.flatnonzero(~is_held[:n])):
        return None
    row_norms = np.sqrt(quadratic.hessian.squared_product(np.ones(n))) + quadratic.curvature
    units = 1 / np.sqrt(np.where(row_norms > 0, row_norms, largest(row_norms) or 1.0))[free]
    size, onto_face, from_face = _face(lifted, free, is_held[n:], units)

    def direction_of(coordinates: Array) -> Array:
        direction = np.zeros(n)
        direction[free] = units * onto_face(coordinates)
        return direction

    def product(coordinates: Array) -> Array:
        return from_face(units * quadratic.hessian_product(direction_of(coordinates))[free])

    if not size:
        return None
    direction = direction_of(lowest_eigenvector(product, size, LANCZOS_STEPS))
    curvature = float(direction @ quadratic.hessian_product(direction))
    terms = float(row_norms @ direction**2)
    return (direction, curvature, terms) if curvature < -FLAT * terms else None


def _face(
    lifted: Lifted, free: Indices, is_held_row: Mask, units: Array
) -> tuple[int, Callable[[Array], Array], Callable[[Array], Array]]:
    """The number of coordinates of the face, the map from them to the free variables, and back."""
    if not len(rows := np.flatnonzero(is_held_row)):
        return len(free), np.asarray, np.asarray
    entries = lifted.matrix.stored_matrix()
    if (
        entries is not None
        and len(free) ** 2 * max(len(rows), len(free) / 10) < MOST_NULL_SPACE_WORK
    ):
        entries = entries if isinstance(entries, np.ndarray) else entries.tocsr()
        held = as_dense(entries[rows][:, free]) * units
        norms = np.linalg.norm(held, axis=1, keepdims=True)
        basis = scipy.linalg.null_space(held / np.where(norms > 0, norms, 1.0))
        return basis.shape[1], basis.dot, basis.T.dot
    linalg, whole = imported("scipy.sparse.linalg"), np.zeros(lifted.variables)

    def forward(v: Array) -> Array:
        whole[free] = units * v
        return lifted.matrix.apply(whole, False) * is_held_row

    def backward(w: Array) -> Array:
        return units * lifted.matrix.apply(w * is_held_row, True)[free]

    held = linalg.LinearOperator((len(is_held_row), len(free)), forward, backward, dtype=float)

    def project(v: Array) -> Array:
        return v - linalg.lsmr(held, forward(v), atol=PROJECTION_TOL, btol=PROJECTION_TOL)[0]

    return len(free), project, project
