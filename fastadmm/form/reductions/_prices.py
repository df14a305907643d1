"""Lowers a price that is meant never to be paid, such as that of a slack, to one that is enough.

If a variable rests on its bound at the lower price, it rests there at any higher one.
"""

from dataclasses import dataclass

import numpy as np

from fastadmm._types import Array, Indices
from fastadmm.form import GAP, Scaling
from fastadmm.form.reductions._base import Draft, Reduction
from fastadmm.functions import Linear, Term

ENOUGH = 300.0  # times the highest ordinary price; multipliers seldom exceed that


@dataclass(frozen=True)
class LowerPrices(Reduction):
    """`bounds` are of all variables, and may change in place."""

    entries: Indices
    given: Array
    lowered: Array
    scaling: Scaling

    def restore_subgradient(self, y: Array) -> None:
        y[self.entries] -= self.given - self.lowered

    def reduce_subgradient(self, y: Array) -> None:
        y[self.entries] = np.clip(y[self.entries], -abs(self.lowered), abs(self.lowered))

    def holds(self, x: Array) -> bool:
        lower, upper = (bound[self.entries] for bound in self.scaling.lifted.bounds)
        return bool((x[self.entries] == np.where(self.given > 0, lower, upper)).all())


def lower_prices(draft: Draft, scaling: Scaling) -> None:
    lifted, n = draft.lifted, draft.lifted.variables
    if scaling.largest_dual <= scaling.dual:
        return
    limits, prices = scaling.slope_limit * np.sqrt(scaling.metric[:n]), np.zeros(n)
    for k, terms in enumerate(draft.terms):
        for term in filter(_is_price, terms):
            prices[draft.entries(k)] += term.scale * term.atom._spread("c", lifted.parts[k].shape)
    is_held = np.isfinite(np.where(prices > 0, lifted.bounds[0][:n], lifted.bounds[1][:n]))
    if not len(entries := np.flatnonzero(is_held & (abs(prices) > GAP * limits))):
        return
    given = prices[entries]
    prices[entries] = np.copysign(ENOUGH * limits[entries], given)
    for k, terms in enumerate(draft.terms):
        if any(map(_is_price, terms)):
            price = Linear(prices[draft.entries(k)].reshape(lifted.parts[k].shape))
            draft.terms[k] = [*(term for term in terms if not _is_price(term)), Term(price)]
    draft.reductions.append(LowerPrices(entries, given, prices[entries], scaling))


def _is_price(term: Term) -> bool:
    return isinstance(term.atom, Linear) and term.operator is None
