"""A problem's feasible set as a problem of its own, for a run that its costs draw to infinity."""

import copy

import numpy as np

from fastadmm._types import Array
from fastadmm.control._lifted import Lifted
from fastadmm.functions._atom import Atom
from fastadmm.functions._base import Sum
from fastadmm.problem import Problem


def _limits(atom: Atom) -> bool:
    return atom._is_set or atom._may_be_infinite


def without_costs(lifted: Lifted) -> Problem | None:
    """With only the terms that limit the domain, or `None` if there are no others."""
    problem, dropped = copy.copy(lifted.problem), 0
    problem.blocks = tuple(map(copy.copy, problem.blocks))
    for block, parts in zip(problem.blocks, lifted.parts, strict=True):
        kept = [term for term in parts.terms if _limits(term.atom)]
        block.function, dropped = Sum(kept), dropped + len(parts.terms) - len(kept)
    if lifted.shared and not any(_limits(term.atom) for term in lifted.shared.terms):
        problem.smooth, dropped = None, dropped + 1
    return problem if dropped else None


def with_cost_rows(lifted: Lifted, y: Array) -> Array:
    """A y of that problem, in this one's rows. Terms may fuse otherwise, so it needs checking."""
    kept = np.ones(lifted.size, bool)
    for rows, piece in lifted.slots:
        kept[rows] = rows.start < lifted.constraint.stop or bool(piece.box) or _limits(piece.atom)
    whole = np.zeros(lifted.size)
    if np.count_nonzero(kept) == len(y):
        whole[kept] = y
    return whole
