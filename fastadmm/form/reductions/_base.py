"""What a reduction offers, and the working copy of a problem that reductions change."""

import copy
import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from fastadmm import _checks as check
from fastadmm._types import Array, Indices, Shape, Values
from fastadmm._vectors import filled
from fastadmm.form import Iterate, Lifted
from fastadmm.functions import Sum, Term
from fastadmm.problem import Problem


class Reduction:
    """Maps between a problem and its restatement. The defaults change nothing.

    A function beside each reduction finds where it applies, and makes the change in a `Draft`.
    """

    lowers_costs = False
    layout = ""  # names the order of the restatement's variables, if that is another

    def restore(self, x: Array) -> None:
        """Turn a point of the restatement into one of the problem, in place."""

    def reduce(self, x: Array) -> None:
        """The reverse, for a starting point."""

    def restore_subgradient(self, y: Array) -> None:
        """For the part of the lifted form's y that belongs to the variables."""

    def reduce_subgradient(self, y: Array) -> None:
        """The reverse, for a starting point."""

    def holds(self, x: Array) -> bool:
        """Whether this answer of the restatement gives one of the problem."""
        return True

    def original_problem(self, problem: Problem) -> Problem:
        """The one whose blocks the answer is shown in."""
        return problem

    def original_blocks(self, block: int) -> list[int]:
        """The caller's blocks that make up one of the restatement's, in order."""
        return [block]

    def original_rows(self, rows: Shape) -> Shape:
        """The shape of the problem's constraint, given that of the restatement's."""
        return rows

    def restore_multiplier(self, multiplier: Array, iterate: Iterate | None) -> Array:
        """For the problem's constraint. `iterate` adds the multipliers of the bounds."""
        return multiplier

    def reduce_multiplier(self, multiplier: Array) -> Array:
        """The reverse, for a starting point."""
        return multiplier

    def restore_infeasibility(self, certificate: Array, lifted: Lifted) -> Array:
        """As `restore_multiplier`, for a certificate of the restatement `lifted`."""
        return certificate

    def reduce_rhs(self, rhs: Array) -> Array | None:
        """Map an update of the right-hand side, or refuse it with `None`."""
        return rhs


class Presolved(NamedTuple):
    """A problem, and the reduction that made it of the caller's."""

    problem: Problem
    reduction: Reduction = Reduction()


class ChangedRightHandSide(Reduction):
    """Follows reductions that were found from the right-hand side, and so refuse a new one."""

    def reduce_rhs(self, rhs: Array) -> None:
        return None


@dataclass(frozen=True)
class Translation(Reduction):
    """x[entries] = x′[entries] + amounts, kept within `bounds` against rounding."""

    entries: slice | Indices
    amounts: Values
    bounds: tuple[Values, Values] | None = None

    def restore(self, x: Array) -> None:
        moved = x[self.entries] + self.amounts
        x[self.entries] = moved if self.bounds is None else np.clip(moved, *self.bounds)

    def reduce(self, x: Array) -> None:
        """A start that knows nothing of the amounts is nearer as it stands."""
        given = x[self.entries]
        moved = given - self.amounts
        x[self.entries] = np.where(abs(moved) < abs(given), moved, given)


@dataclass(frozen=True)
class Assumption(Reduction):
    """What the answer must satisfy for a change of the data to have been harmless."""

    condition: Callable[[Array], bool]

    def holds(self, x: Array) -> bool:
        return self.condition(x)


class Draft:
    """The terms, matrices and right-hand side of a problem, and the reductions made of them."""

    def __init__(self, lifted: Lifted) -> None:
        self.lifted, problem = lifted, lifted.problem
        self.terms = [list(canonical.terms) for canonical in lifted.canonical]
        self.matrices, self.rhs = list(problem.matrices), problem.rhs.reshape(-1)
        self.reductions: list[Reduction] = []

    def entries(self, k: int) -> slice:
        return slice(*self.lifted.problem.starts[k : k + 2])

    def argument_shape(self, k: int, term: Term) -> Shape:
        return (
            self.lifted.canonical[k].shape if term.operator is None else term.operator.output_shape
        )

    def offset(self, k: int, term: Term) -> Array:
        """Flat, with a value for each entry of the term's argument."""
        shape = self.argument_shape(k, term)
        given = 0.0 if term.offset is None else check.spread(term.offset, shape, "the shift")
        return filled(given, math.prod(shape))

    def problem(self) -> Problem:
        problem = copy.copy(self.lifted.problem)
        problem.blocks = tuple(map(copy.copy, problem.blocks))
        for block, terms in zip(problem.blocks, self.terms, strict=True):
            block.function = Sum(terms)
        problem.matrices, problem.rhs = self.matrices, self.rhs.reshape(problem.rhs.shape)
        return problem
