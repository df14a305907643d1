"""Lowers a big-M cost, such as that of a slack, to one that is high enough.

If a variable is on its bound at the lower cost, it is there at any higher one.
"""

from dataclasses import dataclass

import numpy as np

from fastadmm._types import Array, Indices
from fastadmm.form import Scaling
from fastadmm.form.reductions._base import Draft, Reduction
from fastadmm.functions import Linear, Term


@dataclass(frozen=True)
class LowerCosts(Reduction):
    entries: Indices
    given: Array
    lowered: Array
    scaling: Scaling
    lowers_costs = True

    def restore_subgradient(self, y: Array) -> None:
        y[self.entries] -= self.given - self.lowered

    def reduce_subgradient(self, y: Array) -> None:
        y[self.entries] = np.clip(y[self.entries], -abs(self.lowered), abs(self.lowered))

    def holds(self, x: Array) -> bool:
        lower, upper = (bound[self.entries] for bound in self.scaling.lifted.bounds)
        return bool((x[self.entries] == np.where(self.given > 0, lower, upper)).all())


def lower_costs(draft: Draft, scaling: Scaling) -> None:
    lifted, n = draft.lifted, draft.lifted.variables
    if scaling.largest_dual <= scaling.dual:
        return
    costs = np.zeros(n)
    for k, terms in enumerate(draft.terms):
        for term in filter(_is_cost, terms):
            costs[draft.entries(k)] += term.scale * term.atom.broadcast(
                "c", lifted.canonical[k].shape
            )
    lowered = scaling.lowered_costs(costs)
    if not len(entries := np.flatnonzero(lowered != costs)):
        return
    given, costs = costs[entries], lowered
    for k, terms in enumerate(draft.terms):
        if any(map(_is_cost, terms)):
            cost = Linear(costs[draft.entries(k)].reshape(lifted.canonical[k].shape))
            draft.terms[k] = [*(term for term in terms if not _is_cost(term)), Term(cost)]
    draft.reductions.append(LowerCosts(entries, given, costs[entries], scaling))


def _is_cost(term: Term) -> bool:
    return term.atom.is_linear and term.operator is None
