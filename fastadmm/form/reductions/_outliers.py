"""Clips gross outliers to a size at which they have the same effect on the answer.

A loss that is linear far from zero feels only the sign of a far residual, so its data can be
clipped as long as the residual stays far. A row that no variable touches only adds a constant.
"""

from dataclasses import dataclass, replace

import numpy as np

from fastadmm._samples import quantile, sample, spread
from fastadmm._types import Array, Indices, Mask, Values
from fastadmm._vectors import filled, has_no_zero
from fastadmm.form.reductions._base import Assumption, Draft, Reduction, Translation
from fastadmm.functions import SquaredL2, Term
from fastadmm.operators import Dense
from fastadmm_kernels.runtime import Magnitudes

# Data is clipped at this many times its median size. A fit seldom goes so far.
FIT_REACH = 1e3
# The same for matrices and images, whose tolerance is on an objective that the outliers are in.
ARRAY_REACH = 20.0
WORTH_CLIPPING = 5.0  # times the reach; nearer outliers do little harm, and may be no outliers
# Targets are suspect above a gap this wide that has this share of them below it. A false alarm
# costs only one product.
WIDE_GAP, BELOW_GAP = 25.0, 0.05
WIDENING = 100.0  # the growth of the reach, after a fit has come too near to it
CLEARANCE = 0.01  # a fraction of the reach, by which a residual must stay on its side
# A pixel this many times the range of the rest acts as an infinite one, to the inverse of that.
PIXEL_REACH = 1e5


def clip_outliers(draft: Draft, attempt: int) -> None:
    terms = [term for each in draft.terms for term in each]
    is_matrix = any(term.atom.is_rank_penalty for term in terms)
    is_array = is_matrix or any(term.operator and term.operator.is_stencil for term in terms)
    reach = (ARRAY_REACH if is_array else FIT_REACH) * WIDENING**attempt
    for k, own in enumerate(draft.terms):
        for place, term in enumerate(own):
            if term.offset is not None and term.offset.size > 1:
                own[place] = _with_clipped_offset(draft, k, term, reach, is_matrix)
        if len(own) == 1 and own[0].operator is own[0].offset is None and len(draft.rhs):
            _clip_rhs(draft, k, reach, is_matrix)


def _clipped(
    data: Array, margin: Values, reach: float, is_centred: bool
) -> tuple[Array, Indices, Array] | None:
    """The new data, the places that changed, and how far out their residuals must stay."""
    centre = quantile(sample(data)) if is_centred else 0.0
    limit = reach * spread(data, centre) + 2 * np.max(margin)
    if not max(data.max() - centre, centre - data.min()) > WORTH_CLIPPING * limit > 0:
        return None
    clipped = np.clip(data, centre - limit, centre + limit)
    places = np.flatnonzero(clipped != data)
    clearance = filled(margin, len(data))[places] + CLEARANCE * limit
    return clipped, places, np.copysign(clearance, (data - clipped)[places])


def _with_clipped_offset(draft: Draft, k: int, term: Term, reach: float, is_centred: bool) -> Term:
    margin = term.atom.linear_beyond(draft.argument_shape(k, term))
    if margin is None or not (found := _clipped(draft.offset(k, term), margin, reach, is_centred)):
        return term
    term, entries = replace(term, offset=found[0]), draft.entries(k)

    def residual(x: Array) -> Array:
        return -term.argument(x[entries]).reshape(-1)[found[1]]

    draft.reductions.append(Assumption(lambda x: bool((residual(x) / found[2] > 1).all())))
    return term


def _clip_rhs(draft: Draft, k: int, reach: float, is_centred: bool) -> None:
    """For a block that is the residual of the constraint."""
    margin = draft.terms[k][0].atom.linear_beyond(draft.lifted.canonical[k].shape)
    diagonal = None if margin is None else draft.matrices[k].as_diagonal()
    if margin is None or diagonal is None or not np.all(diagonal):
        return
    if not (found := _clipped(draft.rhs, margin * np.abs(diagonal), reach, is_centred)):
        return
    rhs, places, clearance = found
    entries, factors = draft.entries(k).start + places, filled(diagonal, len(rhs))[places]
    draft.reductions += [
        Translation(entries, (draft.rhs - rhs)[places] / factors),
        Assumption(lambda x: bool((factors * x[entries] / clearance > 1).all())),
    ]
    draft.rhs = rhs


def drop_constants(draft: Draft) -> None:
    """Zero the large targets of squares in rows that are zero."""
    for k, terms in enumerate(draft.terms):
        for place, term in enumerate(terms):
            operator = term.operator
            if operator is None or term.offset is None or not term.atom.is_square:
                continue
            entries = operator.stored_matrix() if isinstance(operator, Dense) else None
            if entries is not None and has_no_zero(entries[:, :1]) and entries.size:
                continue
            data = draft.offset(k, term)
            if len(data) > 1 and not _has_outliers(data):
                continue
            probe = np.random.default_rng(0).uniform(1, 2, operator.shape[1])
            if (is_constant := (operator.apply(probe, False) == 0) & (data != 0)).any():
                terms[place] = replace(term, offset=np.where(is_constant, 0.0, data))
                draft.reductions.append(Translation(slice(0), 0.0))


def _has_outliers(data: Array) -> bool:
    """Whether the sizes have a wide gap, or lie far above most of the rest."""
    sizes = Magnitudes().add(data)
    is_split = sizes.below_gap(WIDE_GAP, BELOW_GAP, 0.0) < sizes.largest
    return is_split or sizes.largest > FIT_REACH * spread(data)


def shrink_hot_pixels(draft: Draft) -> None:
    """In denoising, a far pixel stays near its data, and acts on the rest only by its direction."""
    terms = draft.terms[0]
    if len(draft.terms) > 1 or len(draft.rhs) or not terms:
        return
    canonical = draft.lifted.canonical[0]
    fits = [t for t in terms if t.atom.is_square and t.offset is not None]
    norms = [t for t in terms if t.atom.is_norm and t.offset is None]
    if len(fits) != 1 or len(norms) != len(terms) - 1 or canonical.squares or not norms:
        return
    if not all(
        t.operator.is_stencil if t.operator else t.atom.ties(canonical.shape) is not None
        for t in norms
    ):
        return
    data, curvature = filled(canonical.centre, canonical.size), np.ravel(canonical.curvature)
    slope = sum(
        float(np.max(p.slope())) for p in (canonical.own, *(c.prox_term for c in canonical.coupled))
    )
    # The move of a pixel, roughly.
    move = slope / curvature.min(initial=np.inf, where=curvature > 0)
    is_seen = filled(canonical.curvature, canonical.size) > 0
    seen = data if is_seen.all() else data[is_seen]
    if not (len(seen) and seen.max() - seen.min() > PIXEL_REACH * move > 0):
        return
    closed = _with_closed_gaps(seen, move)
    if (closed != seen).any():
        shrunk = np.full(len(data), quantile(sample(closed)))
        shrunk[is_seen] = closed
        terms[terms.index(fits[0])] = Term(SquaredL2(canonical.curvature), offset=shrunk)
        draft.reductions.append(ClosedGaps(is_seen, closed, seen - closed))


@dataclass(frozen=True)
class ClosedGaps(Reduction):
    """Each pixel that `is_seen` moved from its datum to its `closed` value, by its amount.

    A missing pixel has no datum, so it moves back with the value that it has come nearest to.
    """

    is_seen: Mask
    closed: Array
    amounts: Array

    def restore(self, x: Array) -> None:
        if not self.is_seen.all():
            values, first = np.unique(self.closed, return_index=True)
            nearest = np.searchsorted((values[1:] + values[:-1]) / 2, x[~self.is_seen])
            x[~self.is_seen] += self.amounts[first[nearest]]
        x[self.is_seen] += self.amounts

    def reduce(self, x: Array) -> None:
        seen = x[self.is_seen]
        Translation(slice(None), self.amounts).reduce(seen)
        x[self.is_seen] = seen


def _with_closed_gaps(data: Array, width: float) -> Array:
    """Each gap between values is cut to `PIXEL_REACH` times the sum of all narrower gaps.

    Wider gaps shrink in proportion, which keeps the directions of the differences.
    """
    values, places = np.unique(data, return_inverse=True)
    gaps = np.diff(values)
    order = np.argsort(gaps)
    ranked, is_cut = gaps[order], np.zeros(len(gaps), bool)
    while True:
        allowed = PIXEL_REACH * (width + np.append(0, np.cumsum(ranked[:-1])))
        if not (is_wide := ranked > 2 * allowed).any():
            break
        first = int(is_wide.argmax())
        ranked[first:] *= allowed[first] / ranked[first]
        is_cut[first:] = True
    if not is_cut.any():
        return data
    gaps[order], middle = ranked, int(np.median(places))
    below = values[middle] - np.cumsum(gaps[:middle][::-1])[::-1]
    return np.concatenate([below, values[middle] + np.append(0, np.cumsum(gaps[middle:]))])[places]
