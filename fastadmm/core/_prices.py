"""Shares the lifted form's multiplier out among the constraint terms of the caller's blocks."""

from collections.abc import Iterator
from functools import partial

import numpy as np

from fastadmm import _checks as check
from fastadmm._types import Array
from fastadmm.form import Lifted
from fastadmm.form.reductions import Reduction
from fastadmm.functions import CanonicalTerms, ProxTerm, Term
from fastadmm.multipliers import Multipliers, Price
from fastadmm.problem import Problem


def has_sets(lifted: Lifted) -> bool:
    return any(term.atom.is_set for canonical in lifted.canonical for term in canonical.terms)


def multipliers_of(lifted: Lifted, applied: Reduction, x: Array | None, y: Array) -> Multipliers:
    """Without an x, y is a certificate of infeasibility."""
    if not has_sets(lifted):
        found = Multipliers(list)
    else:
        parts = lifted.problem, lifted.canonical, {id(term): rows for rows, term in lifted.slots}
        found = Multipliers(partial(_prices, *parts, applied, x, y))
    if x is None:
        found.constraint = y[lifted.constraint]
    return found


def _prices(
    problem: Problem,
    canonicals: list[CanonicalTerms],
    slots: dict[int, slice],
    applied: Reduction,
    x: Array | None,
    y: Array,
) -> list[Price]:
    prices, given = [], applied.original_problem(problem)
    for k, (block, canonical) in enumerate(zip(problem.blocks, canonicals, strict=True)):
        own = None if x is None else x[problem.starts[k] : problem.starts[k + 1]]
        places = [j for j, term in enumerate(block.function.terms()) if term.atom.is_set]
        for j, values in zip(places, _of_sets(canonical, slots, own, y), strict=True):
            top = 0
            for member in applied.original_blocks(k):
                term, shape = given.blocks[member].function.terms()[j], given.shapes[member]
                size = term.operator.shape[0] if term.operator else int(np.prod(shape))
                prices.append(Price.of(member, term, shape, values[top : (top := top + size)]))
    return prices


def _of_sets(
    canonical: CanonicalTerms, slots: dict[int, slice], x: Array | None, y: Array
) -> Iterator[Array]:
    """The multiplier of each set, in the order of the terms."""

    def part(term: ProxTerm) -> Array:
        return y[slots[id(term)]] if term.size else np.zeros(0)

    def box_part(term: ProxTerm) -> Array:
        return part(term) if x is None or not term.size else term.bound_multipliers(x, part(term))

    count = canonical.with_matrices
    with_matrix = [each.prox_term for each in canonical.coupled[:count]]
    direct = [canonical.own, *(each.prox_term for each in canonical.coupled[count:])]
    unshared = [(term, box_part(term).copy()) for term in direct if term.box is not None]
    sets = (term for term in with_matrix if term.atom.is_set or term.box is not None)
    for term in canonical.terms:
        if not term.atom.is_set:
            continue
        if term.operator is not None:
            yield part(next(sets))
        elif term.atom.is_box:
            yield sum(_share(term, holder, left) for holder, left in unshared)  # type: ignore[misc]
        else:
            holder = next(each for each in direct if _holds(each, term))
            direct = [each for each in direct if each is not holder]
            yield part(holder) - (0.0 if holder.box is None else box_part(holder))


def _holds(holder: ProxTerm, term: Term) -> bool:
    shift = None if term.offset is None else check.spread(term.offset, holder.shape, "the shift")
    return holder.atom is term.atom and np.array_equal(holder.shift, shift)  # type: ignore[arg-type]


def _share(term: Term, holder: ProxTerm, left: Array) -> Array:
    """Boxes are fused. An entry's multiplier goes to the first box that gives its bound."""
    assert holder.bounds is not None
    shift = 0.0 if term.offset is None else check.spread(term.offset, holder.shape, "the shift")
    lower, upper = (bound + shift for bound in term.atom.bounds(holder.shape))  # type: ignore[attr-defined]
    share = left * np.where(left > 0, upper == holder.bounds[1], lower == holder.bounds[0])
    left -= share
    return share
