"""Centring for functions and blocks that are held apart, as on the nodes of a cluster."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from fastadmm import _checks as check
from fastadmm._types import Array, Indices, Shape
from fastadmm._vectors import random_signs
from fastadmm.form import Lifted
from fastadmm.form.reductions._base import Draft
from fastadmm.form.reductions._columns import (
    Intercept,
    Substitution,
    centre_block,
    free_variables,
    intercept_of,
    is_tall_and_stored,
    stored_uses,
)
from fastadmm.functions import Function
from fastadmm.operators import from_stored
from fastadmm.problem import Block, Problem
from fastadmm.result import Result
from fastadmm_kernels.runtime import Team
from fastadmm_kernels.stopping import ROUNDING


def _draft(function: Function, shape: Shape) -> Draft:
    return Draft(Lifted(Problem.unconstrained(function, shape), Team()))


def free_in(shape: Shape, function: Function) -> Indices:
    """The variables that the function lets a substitution change."""
    draft = _draft(function, shape)
    free = free_variables(draft.lifted.canonical[0])
    return free if len(free) and stored_uses(draft, 0) is not None else free[:0]


def value_of(shape: Shape, x: Array, function: Function) -> float:
    return _draft(function, shape).lifted.objective(x)


@dataclass(frozen=True)
class Centring:
    """Substitutions in a variable that several functions or blocks share."""

    substitutions: tuple[Substitution, ...]

    @classmethod
    def of(cls, shape: Shape, free: Indices, function: Function) -> "Centring":
        """As one of the functions suggests. `free` must be free in all of them."""
        draft = _draft(function, shape)
        centre_block(draft, 0, free, False)
        return cls(tuple(each for each in draft.reductions if isinstance(each, Substitution)))

    def __bool__(self) -> bool:
        return bool(self.substitutions)

    def applied(self, shape: Shape, function: Function) -> Function:
        draft = _draft(function, shape)
        for substitution in self.substitutions:
            substitution.apply(draft, 0)
        return draft.problem().blocks[0].function

    def restored(self, x: Array) -> Array:
        x = x.copy()
        for substitution in self.substitutions[::-1]:
            substitution.restore(x)
        return x

    def slack(
        self, objective: Callable[[Array], float], x: Array, value: float, tol: float
    ) -> float:
        """By how much the caller's `objective` at x may exceed the centred one.

        That is the tolerance, and what the rounding of x alone can change.
        """
        nudge = ROUNDING * abs(x) * random_signs(x.size).reshape(x.shape)
        return tol * abs(value) + sum(abs(objective(x + each) - value) for each in (nudge, -nudge))

    def with_reduced_start(self, options: dict[str, Any], size: int) -> dict[str, Any]:
        """A warm start gives only its x."""
        start, warm = options.get("x0"), options.get("warm_start")
        if isinstance(warm, Result) and start is None and warm.x.size == size:
            start, options = (
                warm.x if np.isfinite(warm.x).all() else None,
                options | {"warm_start": None},
            )
        if start is None:
            return options
        x = check.vector(start, (size,), "x0").copy()
        for substitution in self.substitutions:
            substitution.reduce(x)
        return options | {"x0": x}


def block_intercept(rows: Shape, block: Block) -> Intercept | None:
    draft = Draft(Lifted(Problem([block], np.zeros(rows)), Team()))
    free = free_variables(draft.lifted.canonical[0])
    is_plain = len(free) and not any(term.operator for term in draft.terms[0])
    return intercept_of(draft.matrices[0], free) if is_plain and stored_uses(draft, 0) else None


def block_levels(intercept: Intercept, block: Block, is_its_own: bool) -> tuple[Indices, Array]:
    """The block's columns that are far from zero, and their levels."""
    if isinstance(block.matrix, float) or not is_tall_and_stored(block.matrix):
        return np.zeros(0, np.intp), np.zeros(0)
    others, levels = intercept.levels(block.matrix)
    kept = (others != intercept.place) | (not is_its_own)
    return others[kept], levels[kept]


def centred_block(intercept: Intercept, block: Block, found: tuple[Indices, Array]) -> Block:
    if isinstance(block.matrix, float) or not len(found[0]):
        return block
    matrix = from_stored(intercept.subtracted(block.matrix.stored_matrix(), *found))
    return Block(block.function, matrix, shape=block.shape, name=block.name)
