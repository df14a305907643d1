"""Centres columns against an intercept, and makes the columns of free variables orthonormal.

Both are changes of the free variables alone, so every other term keeps its form. Without them, a
column such as a time stamp differs from the intercept only in digits that no tolerance sees.
"""

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
import scipy.sparse as sp

from fastadmm._samples import quantile, sample, sample_places, spread
from fastadmm._types import Array, Indices, Stored
from fastadmm._vectors import as_dense, filled, has_no_zero
from fastadmm.form.reductions._base import Draft, Reduction
from fastadmm.functions import CanonicalTerms
from fastadmm.operators import Design, Operator, Sparse, StoredMatrix, Triplets, from_stored

# The ratio of the data's level to its spread; a lower one costs under two digits.
OFFSET_RATIO = 100.0
CENTRING_ROWS = 33  # that are looked at
COLLINEAR = 1e-2  # the distance of a unit column from the span of others, as above
DEPENDENT = 1e-13  # a smaller distance is rounding error
CANCELLED = 4e-16  # relative to an entry: the rounding of one quotient and one product
MOST_FREE = 300  # columns, beyond which the look costs as much as a small solve
ROWS_A_COLUMN = 4  # in the sample, which then has about the conditioning of the whole


@dataclass(frozen=True)
class Substitution(Reduction):
    """x[free] = basis·x′[free] − levels·x′[others] + shift."""

    free: Indices
    basis: Array
    others: Indices
    levels: Array
    shift: float = 0.0

    def restore(self, x: Array) -> None:
        x[self.free] = self.basis @ x[self.free] - self.levels @ x[self.others] + self.shift

    def reduce(self, x: Array) -> None:
        wanted = x[self.free] - self.shift + self.levels @ x[self.others]
        units = np.linalg.norm(self.basis, axis=1) + 1e-300
        x[self.free] = np.linalg.lstsq(self.basis / units[:, None], wanted / units)[0]

    def applied(self, matrix: Stored) -> Stored:
        """The matrix that does to x′ what this one does to x, but for the shift."""
        if isinstance(matrix, np.ndarray):
            changed, free = matrix.copy("K"), matrix[:, self.free]
            changed[:, self.others] = _difference(matrix[:, self.others], free @ self.levels)
            changed[:, self.free] = free @ self.basis
            return changed
        matrix, places = sp.csc_array(matrix), np.append(self.free, self.others)
        free, kept = matrix[:, self.free], np.delete(np.arange(matrix.shape[1]), places)
        moved = _difference(matrix[:, self.others], free @ sp.csc_array(self.levels))
        joined = sp.hstack([free @ sp.csc_array(self.basis), moved, matrix[:, kept]], "csc")
        return joined[:, np.argsort(np.append(places, kept))]

    def apply(self, draft: Draft, k: int) -> None:
        def changed(operator: Operator, offset: Array) -> tuple[Operator, Array]:
            matrix = _entries(operator)
            if self.shift:
                offset = np.subtract(offset, self.shift * as_dense(matrix[:, self.free]).ravel())
            return from_stored(self.applied(matrix)), offset

        for place, term in enumerate(draft.terms[k]):
            if term.operator is not None:
                operator, offset = changed(term.operator, draft.offset(k, term))
                draft.terms[k][place] = replace(term, operator=operator, offset=offset)
        if len(draft.rhs):
            draft.matrices[k], draft.rhs = changed(draft.matrices[k], draft.rhs)
        first = draft.entries(k).start
        draft.reductions.append(replace(self, free=first + self.free, others=first + self.others))


def _difference(given: Stored, taken: Stored) -> Stored:
    """A column that is left with only rounding error becomes zero, or it would be fitted."""
    left = given - taken
    is_real = np.ravel((abs(left) > CANCELLED * abs(given)).sum(axis=0)) > 0
    if is_real.all():
        return left
    return left * is_real if isinstance(left, np.ndarray) else left @ sp.diags_array(1.0 * is_real)


def centre_columns(draft: Draft) -> None:
    for k, canonical in enumerate(draft.lifted.canonical):
        if len(free := free_variables(canonical)):
            centre_block(draft, k, free, True)
            if len(draft.terms) > 1 and not any(term.operator for term in draft.terms[k]):
                _centre_other_blocks(draft, k, free)


def centre_block(draft: Draft, k: int, free: Indices, is_whole: bool) -> None:
    """`is_whole` says that the variables occur nowhere but in this problem."""
    if (uses := stored_uses(draft, k)) and (found := centring(*uses[0], free)):
        found.apply(draft, k)
        uses = stored_uses(draft, k)
    if uses and (found := orthonormalising(uses[0][0], free, is_whole and len(uses) == 1)):
        found.apply(draft, k)


def _centre_other_blocks(draft: Draft, k: int, free: Indices) -> None:
    """Against an intercept that only the constraint touches."""
    if not stored_uses(draft, k) or not (intercept := intercept_of(draft.matrices[k], free)):
        return
    place = np.array([draft.entries(k).start + intercept.place])
    for other, operator in enumerate(draft.matrices):
        if other != k and is_tall_and_stored(operator):
            others, levels = intercept.levels(operator)
            if len(others):
                matrix = intercept.subtracted(_entries(operator), others, levels)
                draft.matrices[other], others = (
                    from_stored(matrix),
                    draft.entries(other).start + others,
                )
                draft.reductions.append(Substitution(place, np.ones((1, 1)), others, levels[None]))


def free_variables(canonical: CanonicalTerms) -> Indices:
    """Those that no term touches but through a matrix."""
    own, none = canonical.own, np.zeros(0, np.intp)
    if canonical.hessians or len(canonical.shape) != 1 or not own.separates_zero_weights:
        return none
    if own.bounds and isinstance(own.bounds[0], float) and own.bounds[0] > -np.inf:
        return none
    costs = own.slope() + canonical.curvature + np.abs(canonical.slope)
    if has_no_zero(costs) or sum(term.operator is not None for term in canonical.terms) < len(
        canonical.coupled
    ):
        return none
    is_free = filled(costs, canonical.size) == 0
    for bound in own.bounds or ():
        is_free &= np.isinf(bound)
    return np.flatnonzero(is_free)


def stored_uses(draft: Draft, k: int) -> list[tuple[Operator, Array]] | None:
    """The block's matrices with their offsets, tallest first, or `None` unless all are stored."""
    uses = [(t.operator, draft.offset(k, t)) for t in draft.terms[k] if t.operator is not None]
    uses += [(draft.matrices[k], draft.rhs)] * bool(len(draft.rhs))
    uses.sort(key=lambda use: -len(use[1]))
    if not all(_is_stored(operator) for operator, _ in uses):
        return None
    return uses if uses and is_tall_and_stored(uses[0][0]) else []


def _is_stored(operator: Operator) -> bool:
    if isinstance(operator, Design):
        return not operator.is_sparse or operator.means is None
    return isinstance(operator, StoredMatrix)


def is_tall_and_stored(operator: Operator) -> bool:
    """With enough entries for a column that fills most of several rows."""
    if not _is_stored(operator) or operator.shape[0] < 2:
        return False
    entries = operator.entries if isinstance(operator, Design) else _entries(operator)
    return bool(2 * entries.size > operator.shape[0])


def _rows(operator: Operator, chosen: Indices) -> tuple[Array, Indices]:
    """These rows, in the columns where most of them are not zero, and those columns."""
    if isinstance(operator, Sparse):
        return _full_columns(Triplets.of_rows(_entries(operator), chosen), len(chosen))
    rows = operator.rows(chosen) if isinstance(operator, Design) else _entries(operator)[chosen]
    if not isinstance(rows, np.ndarray):
        return _full_columns(Triplets.of(rows.tocsr()), len(chosen))
    if isinstance(operator, Design) and operator.means is not None:
        rows = rows - np.outer(operator.roots[chosen], operator.means)
    return rows, np.arange(rows.shape[1])


def _full_columns(entries: Triplets, height: int) -> tuple[Array, Indices]:
    is_full = 2 * np.bincount(entries.columns, minlength=1) > height
    if not len(columns := is_full.nonzero()[0]):
        return np.zeros((height, 0)), columns
    kept = entries.taken(is_full[entries.columns])
    kept = kept._replace(columns=columns.searchsorted(kept.columns))
    return kept.dense((height, len(columns))), columns


def _entries(operator: Operator) -> Stored:
    return operator.stored_matrix()


def far_level(values: Array) -> float:
    """Their median if it is far from zero for their spread, and otherwise zero."""
    level = quantile(sample(values))
    return level if abs(level) > OFFSET_RATIO * spread(values, level) > 0 else 0.0


def far_levels(rows: Array) -> Array:
    """The median of each column that is far from zero for its spread, and zero for the others."""
    ordered, quarter = np.sort(rows, axis=0), len(rows) // 4
    medians, spreads = ordered[len(rows) // 2], ordered[-1 - quarter] - ordered[quarter]
    spreads = np.where(spreads > 0, spreads, ordered[-1] - ordered[0])
    return np.where(abs(medians) > OFFSET_RATIO * spreads, medians, 0.0)


def column_levels(matrix: Stored) -> Array:
    """`far_levels` of a few rows of the matrix."""
    rows, columns = _rows(from_stored(matrix), sample_places(matrix.shape[0], CENTRING_ROWS))
    levels = np.zeros(matrix.shape[1])
    levels[columns] = far_levels(rows)
    return levels


class Intercept(NamedTuple):
    """A free variable whose column has one magnitude, in most rows."""

    place: int
    column: Array

    def sampled_rows(self) -> Indices:
        used = np.flatnonzero(self.column)
        return used[sample_places(len(used), CENTRING_ROWS)]

    def levels(self, operator: Operator) -> tuple[Indices, Array]:
        """The columns that are nearly large multiples of this one, and those multiples."""
        chosen = self.sampled_rows()
        rows, columns = _rows(operator, chosen)
        levels = far_levels(rows / self.column[chosen, None])
        return columns[levels != 0], levels[levels != 0]

    def shift(self, offset: Array) -> float:
        """The large multiple of this column that the offset nearly is, or zero."""
        chosen = self.sampled_rows()
        return far_level(offset[chosen] / self.column[chosen])

    def subtracted(self, matrix: Stored, others: Indices, levels: Array) -> Stored:
        row = np.zeros((1, matrix.shape[1]))
        row[0, others] = levels
        if isinstance(matrix, np.ndarray):
            return _difference(matrix, self.column[:, None] * row)
        return _difference(matrix, sp.csr_array(self.column[:, None]) @ sp.csr_array(row))


def intercept_of(operator: Operator, free: Indices) -> Intercept | None:
    rows, columns = _rows(operator, sample_places(operator.shape[0], CENTRING_ROWS))
    if not len(columns):
        return None
    candidates = np.flatnonzero(np.isin(columns, free, kind="table"))
    sizes = abs(rows[:, candidates])
    counts = np.count_nonzero((sizes == sizes.max(axis=0)) & (sizes > 0), axis=0)
    if 2 * counts.max(initial=0) <= len(rows):
        return None
    place = int(columns[candidates[counts.argmax()]])
    return Intercept(place, _column(operator, place))


def _column(operator: Operator, place: int) -> Array:
    if isinstance(operator, Design):
        return operator.columns(np.array([place])).ravel()
    return as_dense(_entries(operator)[:, [place]]).ravel()


def centring(operator: Operator, offset: Array, free: Indices) -> Substitution | None:
    """If there is an intercept, and other columns or the offset are far from zero."""
    if (intercept := intercept_of(operator, free)) is None:
        return None
    (others, levels), shift = intercept.levels(operator), intercept.shift(offset)
    others, levels = others[others != intercept.place], levels[others != intercept.place]
    if not (shift or len(others)):
        return None
    return Substitution(np.array([intercept.place]), np.ones((1, 1)), others, levels[None], shift)


def orthonormalising(operator: Operator, free: Indices, is_alone: bool) -> Substitution | None:
    """If free columns are nearly dependent, or other columns nearly lie in their span.

    What this matrix does not see is held at zero, if no other matrix sees the variables.
    """
    if not 1 < len(free) <= min(MOST_FREE, operator.shape[0]):
        return None
    chosen = sample_places(operator.shape[0], CENTRING_ROWS + ROWS_A_COLUMN * len(free))
    rows, columns = _rows(operator, chosen)
    if not len(columns) or not (is_free := np.isin(columns, free, kind="table")).any():
        return None
    rows = rows / (np.linalg.norm(rows, axis=0) + 1e-300)
    left, values, _ = np.linalg.svd(rows[:, is_free], full_matrices=False)
    left, rest = left[:, values > DEPENDENT], rows[:, ~is_free]
    distances = np.linalg.norm(rest - left @ (left.T @ rest), axis=0)
    is_near = (distances > DEPENDENT) & (distances < COLLINEAR)
    if not (is_near.any() or ((values > DEPENDENT) & (values < COLLINEAR)).any()):
        return None
    matrix, free, others = _entries(operator), columns[is_free], columns[~is_free][is_near]
    block = as_dense(matrix[:, free])
    norms = np.linalg.norm(block, axis=0)
    norms[norms == 0] = 1
    _, values, right = np.linalg.svd(np.linalg.qr(block / norms, "r"))
    if values[-1] <= DEPENDENT and not is_alone:
        return None
    basis = right.T / norms[:, None] * np.where(values > DEPENDENT, 1 / (values + 1e-300), 0.0)
    levels = basis @ ((block @ basis).T @ as_dense(matrix[:, others]))
    return Substitution(free, basis, others, levels)
