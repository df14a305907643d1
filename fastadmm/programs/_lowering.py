"""States a problem of quadratics and polyhedra as a quadratic program, in one pass over its terms.

The rows are those of the constraint, then those of each set with a matrix, and last one for each
entry that a set bounds directly. The first two kinds stand as they do in the lifted form.
"""

from collections.abc import Iterator
from contextlib import nullcontext
from typing import Any, NamedTuple, Self

import numpy as np
import scipy.sparse as sp
from scipy.linalg.lapack import dpotrf

from fastadmm import _checks as check
from fastadmm._threads import Solving, available_threads
from fastadmm._types import Array, Shape
from fastadmm._vectors import as_dense, filled, has_nonzero, inner
from fastadmm.functions import CanonicalTerms, Square, Sum, Term
from fastadmm.multipliers import Price
from fastadmm.operators import Scaling
from fastadmm.problem import Problem
from fastadmm_kernels.programs import (
    LIGHT_SIZES,
    MOST_DENSE_ENTRIES,
    Builder,
    NotLowered,
    TermReader,
    entries_of,
)
from fastadmm_kernels.runtime import Team

# A program takes a farther bound for none at all, but in a term it means what it says.
FARTHEST_BOUND = 1e15
FEWEST_SHARED = 5000  # variables, from which threads copy the blocks' matrices
FIRST_BLOCKS = 3  # are looked at, with the last, to decline a problem before the full pass
# A set with its own projection is stated by rows only where an active set can be expected to win.
MOST_PROJECTED_VARIABLES = 500
MOST_SQUARED_COLUMNS = 100  # in ½‖Ax − b‖², up to which an active set on AᵀA beats ADMM on A
# The least pivot of AᵀA with a unit diagonal; below it, forming AᵀA loses too many digits.
LEAST_PIVOT = 1e-6


class SetRows(NamedTuple):
    """Where the program holds a set term. `matrix` has the rows that follow those bounds."""

    block: int
    term: Term
    top: int
    size: int
    matrix: Array | None = None

    def multiplier(self, y: Array) -> Array:
        own = y[self.top : (bottom := self.top + self.size)]
        if self.matrix is None:
            return own
        return own + y[bottom : bottom + len(self.matrix)] @ self.matrix


class Lowering:
    """`arrays` are P, q, A, lower and upper. The problem's objective has the `constant` too.

    If it `is_needed`, it is made even where the lifted form would be faster. No number of
    `threads` stands for all that are available.
    """

    def __init__(self, problem: Problem, is_needed: bool = False, threads: int | None = 1) -> None:
        self.is_needed = is_needed
        self.problem, self.builder = problem, (builder := Builder(problem.starts[-1]))
        self.constant, reader = 0.0, TermReader(builder, self, Scaling)
        row_set: Any = problem.row_set
        if row_set is not None:
            lower, upper = row_set.bounds((problem.rhs.size,))
            builder.add_rows(problem.rhs.size, lower, upper, problem.rhs)
        matrices = None if row_set is None else problem.matrices
        reader.add_blocks(problem.blocks, problem.starts, problem.shapes, matrices)
        if problem.smooth is not None:
            shape = problem.smooth.variable_shape([size := (problem.starts[-1],)]) or size
            reader.add_terms(problem.smooth.terms(), -1, 0, shape)
        # Each has the four fields of a `SetRows` in turn. The boxes' rows follow `matrix_rows`.
        self.sets, self.boxes, self.matrix_rows = reader.sets, reader.boxes, builder.rows
        builder.append_bounds()
        self.projected = [self.add_polyhedron(*each) for each in reader.projected]
        if builder.farthest > FARTHEST_BOUND or not abs(self.constant) < FARTHEST_BOUND**2:
            raise NotLowered
        self.arrays: Any = builder.arrays(_team(problem, threads))
        self.has_hessian = builder.has_hessian
        del self.builder

    @classmethod
    def of(cls, problem: Problem, is_needed: bool = False, threads: int | None = 1) -> Self | None:
        """`None` if a term is neither quadratic nor polyhedral, or a matrix has no entries."""
        # Most other problems are told at once, before any matrix is copied.
        for block in problem.blocks[:FIRST_BLOCKS] + problem.blocks[FIRST_BLOCKS:][-1:]:
            for term in block.function.terms():
                if not term.atom.is_polyhedral:
                    return None
        try:
            is_box = problem.row_set is None or problem.row_set.is_box
            return cls(problem, is_needed, threads) if is_box else None
        except NotLowered:
            return None

    def direct_sets(self) -> list[SetRows]:
        """Those with no matrix."""
        first = self.matrix_rows
        return [
            SetRows(k, t, first + top, n) for k, t, top, n in _fours(self.boxes)
        ] + self.projected

    def all_sets(self) -> list[SetRows]:
        return [SetRows(*each) for each in _fours(self.sets)] + self.direct_sets()

    def prices(self, y: Array) -> list[Price]:
        listed, shapes = self.all_sets(), self.problem.shapes
        return [Price.of(s.block, s.term, shapes[s.block], s.multiplier(y)) for s in listed]

    def flat_box(self, term: Any, shape: Shape) -> tuple[Any, ...]:
        """The two bounds and the shift of a box whose argument has several axes."""
        offset = None if term.offset is None else check.spread(term.offset, shape, "the shift")
        return *term.atom.bounds(shape), offset

    def add_polyhedron(self, term: Term, block: int) -> SetRows:
        builder, (left, right) = self.builder, self.problem.starts[block : block + 2]
        is_large = builder.variables > MOST_PROJECTED_VARIABLES and not self.is_needed
        if term.operator or term.offset is not None or is_large:
            raise NotLowered
        bounds, matrix, row_bounds = term.atom.polyhedron(self.problem.shapes[block])
        top = builder.add_rows(size := right - left, *bounds, None)
        builder.add_diagonal(top, left, size, 1.0)
        builder.add_matrix(builder.add_rows(len(matrix), *row_bounds, None), left, matrix)
        return SetRows(block, term, top, size, matrix)

    @np.errstate(all="ignore")
    def add_composed(self, terms: list[Term], left: int, shape: Shape) -> None:
        """Quadratic terms that have a matrix or a shift."""
        canonical = CanonicalTerms(Sum(terms), shape)
        builder, size = self.builder, canonical.size
        self.constant += canonical.constant
        builder.add_linear(left, size, canonical.slope, 1.0)
        if has_nonzero(canonical.curvature):
            moment = filled(canonical.curvature * canonical.centre, size)
            builder.add_curvature(left, size, canonical.curvature, 1.0)
            builder.add_linear(left, size, moment, -1.0)
            self.constant += 0.5 * inner(moment, filled(canonical.centre, size))
        for hessian in canonical.hessians:
            self.builder.add_hessian(left, entries_of(hessian), 1.0)
        for square in canonical.squares:
            self.add_square(square, left)

    def add_square(self, square: Square, left: int) -> None:
        rows, columns = square.operator.shape
        if columns > min(rows, MOST_SQUARED_COLUMNS) or rows * columns > MOST_DENSE_ENTRIES:
            raise NotLowered
        roots = np.sqrt(filled(square.weights, rows))
        design = roots[:, None] * as_dense(entries_of(square.operator))
        target = roots * square.target
        with Solving(1) if design.size > LIGHT_SIZES[1] else nullcontext():
            gram, moment = design.T @ design, target @ design
            (factor, failure), squares = dpotrf(gram), target @ target
        if failure or not (factor.diagonal() ** 2 > LEAST_PIVOT * gram.diagonal()).all():
            raise NotLowered
        self.builder.add_hessian(left, gram, 1.0)
        self.builder.add_linear(left, columns, moment, -1.0)
        self.constant += 0.5 * float(squares)


def as_sparse(matrix: Any) -> Any:
    """One of a lowering's matrices, as SciPy holds it."""
    if isinstance(matrix, np.ndarray):
        return sp.csr_array(matrix)
    kind = sp.csr_array if matrix.format == "csr" else sp.csc_array
    return kind((matrix.data, matrix.indices, matrix.indptr), matrix.shape)


def _team(problem: Problem, threads: int | None) -> Team | None:
    """Asking the system for its processors would cost a small problem more than its lowering."""
    is_small = problem.starts[-1] < FEWEST_SHARED
    return None if is_small else Team(threads or available_threads())


def _fours(fields: list[Any]) -> Iterator[tuple[Any, ...]]:
    return zip(*[iter(fields)] * 4, strict=True)
