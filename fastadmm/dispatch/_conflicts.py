"""Finds a conflict among the rows and the constraint terms of a `Problem`.

Linear constraints are searched entry by entry. If those alone can be met, whole terms are left out
in turn, and the rest solved for a feasible point.
"""

from collections.abc import Collection
from contextlib import suppress
from functools import partial
from typing import Any

import numpy as np

from fastadmm._caching import shallow_copy
from fastadmm.conflict import Conflict, ConflictingTerm, NoConflict, irreducible
from fastadmm.dispatch._route import Route
from fastadmm.functions import Box, Function, Sum, Term, Zero
from fastadmm.problem import Problem
from fastadmm.programs import Lowering, as_sparse, conflicting_rows
from fastadmm.result import Status

ROWS = -1  # stands for a block's number, in a member that is one of the problem's rows

Member = tuple[int, int]  # a block's number, and the place of one of its terms


def conflict_in(problem: Problem, threads: int | None) -> Conflict:
    terms = {
        (k, j): term
        for k, block in enumerate(problem.blocks)
        for j, term in enumerate(block.function.terms())
        if term.atom.is_set or not (term.atom.is_finite or term.atom.is_norm)
    }
    rows = [(ROWS, i) for i in range(problem.rhs.size)]
    linear = [each for each, term in terms.items() if term.atom.is_set and term.atom.is_polyhedral]
    if lowering := Lowering.of(_restricted(problem, {*rows, *linear}), is_needed=True):
        with suppress(*[NoConflict] * (len(linear) < len(terms))):
            return _among_rows(lowering, threads)
    is_infeasible = partial(_is_infeasible, problem, threads)
    if not is_infeasible([*rows, *terms]):
        raise NoConflict
    found = irreducible([*rows, *terms], is_infeasible)
    named = (_named(problem, k, terms[k, j], None) for k, j in found if k != ROWS)
    return Conflict(np.array([i for k, i in found if k == ROWS], np.intp), tuple(named))


def _among_rows(lowering: Lowering, threads: int | None) -> Conflict:
    problem, (*_, A, lower, upper) = lowering.problem, lowering.arrays
    found, y = conflicting_rows(as_sparse(A), lower, upper, None, threads), np.zeros(len(lower))
    y[found.rows] = found.multipliers
    named = []
    for block, term, top, size, matrix in sorted(lowering.all_sets(), key=lambda each: each.block):
        is_whole = matrix is not None and y[top + size : top + size + len(matrix)].any()
        if is_whole or y[top : top + size].any():
            entries = None if is_whole else np.flatnonzero(y[top : top + size])
            named.append(_named(problem, block, term, entries))
    rows = found.rows[found.rows < problem.rhs.size]
    return Conflict(rows, tuple(named), y[rows])


def _named(problem: Problem, block: int, term: Term, entries: Any) -> ConflictingTerm:
    """Without `entries`, all take part. A bare term is given back as the caller's own object."""
    if entries is None:
        size = problem.starts[block + 1] - problem.starts[block]
        entries = np.arange(size if term.operator is None else term.operator.shape[0])
    is_bare = term.operator is None and term.offset is None and isinstance(term.atom, Function)
    function: Any = term.atom if is_bare else Sum([term])
    return ConflictingTerm(block, problem.blocks[block].name, function, entries)


def _restricted(problem: Problem, kept: Collection[Member]) -> Problem:
    """With only these members, and no other cost."""
    blocks = []
    for k, block in enumerate(problem.blocks):
        terms = [term for j, term in enumerate(block.function.terms()) if (k, j) in kept]
        blocks.append(shallow_copy(block, function=Sum(terms) if terms else Zero()))
    row_set: Any = problem.row_set
    if row_set is not None and problem.rhs.size:
        is_kept = np.array([(ROWS, i) in kept for i in range(problem.rhs.size)])
        lower, upper = row_set.bounds(is_kept.shape)
        row_set = Box(np.where(is_kept, lower, -np.inf), np.where(is_kept, upper, np.inf))
    return shallow_copy(problem, blocks=tuple(blocks), row_set=row_set, smooth=None)


def _is_infeasible(problem: Problem, threads: int | None, kept: list[Member]) -> bool:
    route = Route(_restricted(problem, set(kept)), {"threads": threads}, is_kept=False)
    return route.run().status == Status.INFEASIBLE
