"""A problem's feasible set as a problem of its own, for a run that its costs draw to infinity."""

import copy

import numpy as np

from fastadmm._types import Array
from fastadmm.form._lifted import Lifted
from fastadmm.functions import SquaredL2, Sum
from fastadmm.problem import Problem


def without_costs(lifted: Lifted) -> Problem | None:
    """With only the terms that limit the domain, or `None` if there are no others."""
    problem, dropped = copy.copy(lifted.problem), 0
    problem.blocks = tuple(map(copy.copy, problem.blocks))
    for block, canonical in zip(problem.blocks, lifted.canonical, strict=True):
        kept = [term for term in canonical.terms if term.atom.may_be_infinite]
        dropped += len(canonical.terms) - len(kept)
        if not all(term.atom.is_set for term in kept):  # a logarithm alone would fall for ever
            kept += SquaredL2().terms()
        block.function = Sum(kept)
    if lifted.shared and not any(term.atom.may_be_infinite for term in lifted.shared.terms):
        problem.smooth, dropped = None, dropped + 1
    return problem if dropped else None


def with_cost_rows(lifted: Lifted, y: Array) -> Array:
    """A y of that problem, in this one's rows. Terms may fuse otherwise, so it needs checking."""
    kept = np.ones(lifted.size, bool)
    for rows, prox_term in lifted.slots:
        limits = bool(prox_term.box) or prox_term.atom.may_be_infinite
        kept[rows] = rows.start < lifted.constraint.stop or limits
    whole = np.zeros(lifted.size)
    if np.count_nonzero(kept) == len(y):
        whole[kept] = y
    return whole
