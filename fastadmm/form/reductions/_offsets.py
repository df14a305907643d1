"""Takes a large constant out of an image, and most of one out of a low-rank matrix."""

from dataclasses import replace

import numpy as np

from fastadmm._samples import quantile, sample, spread
from fastadmm._vectors import largest
from fastadmm.form.reductions._base import Assumption, Draft, Translation
from fastadmm.form.reductions._columns import far_level
from fastadmm.functions import Term

# The answer under a nuclear norm has a limit as the offset grows, and at this many times the
# spread of the data it is within about the inverse of that from the limit.
KEPT_OFFSET = 1e6


def remove_offsets(draft: Draft) -> None:
    for k, terms in enumerate(draft.terms):
        if any(term.atom.is_rank_penalty for term in terms):
            _shrink_matrix_offset(draft, k)
        elif level := next(filter(None, (_level(draft, k, term) for term in terms)), 0.0):
            _translate(draft, k, level)


def _level(draft: Draft, k: int, term: Term) -> float:
    """The constant image that explains most of the term's data, if it is far from zero."""
    operator = term.operator
    if term.offset is None or term.offset.size < 2 or term.atom.is_set:
        return 0.0
    if operator is not None and not operator.is_stencil and operator.as_diagonal() is None:
        return 0.0
    data = draft.offset(k, term)
    seen = sample(data)
    if not (level := far_level(seen[seen != 0])):
        return 0.0
    if operator is None:
        return level
    gains = operator.apply(np.ones(operator.shape[1]), False)
    is_seen = abs(gains) > 0.5 * largest(gains)
    return quantile(sample(data[is_seen] / gains[is_seen]))


def _translate(draft: Draft, k: int, level: float) -> None:
    """Unless a term on x itself is centred at zero, which a translation would only move away."""
    canonical, terms = draft.lifted.canonical[k], draft.terms[k]
    is_blind = [t.atom.ignores_constants and not t.operator for t in terms]
    for term, blind in zip(terms, is_blind, strict=True):
        may_move = term.operator.is_stencil if term.operator else term.atom.is_box
        if not (blind or may_move or term.offset is not None or _ignores_constants(term)):
            return
    if len(draft.rhs) and draft.matrices[k].apply(np.ones(canonical.size), False).any():
        return
    shift = np.array(-level)
    draft.terms[k] = [t if b else t.shifted(shift) for t, b in zip(terms, is_blind, strict=True)]
    draft.reductions.append(Translation(draft.entries(k), level, canonical.own.bounds))


def _ignores_constants(term: Term) -> bool:
    operator = term.operator
    return operator is not None and not operator.apply(np.ones(operator.shape[1]), False).any()


def _shrink_matrix_offset(draft: Draft, k: int) -> None:
    """The offset moves from the data into the argument of the norm."""
    terms, entries = draft.terms[k], draft.entries(k)
    shifted = [place for place, term in enumerate(terms) if term.offset is not None]
    is_constrained = np.array_equal(draft.matrices[k].as_diagonal(), 1.0)  # type: ignore[arg-type]
    others = [term for term in terms if term.offset is None and not term.atom.is_rank_penalty]
    if any(term.operator for term in terms) or len(shifted) + bool(len(draft.rhs)) != 1:
        return
    if not all(t.atom.is_orthant(draft.lifted.canonical[k].shape) for t in others):
        return
    if not (terms[shifted[0]].atom.is_elementwise if shifted else is_constrained):
        return
    data = draft.offset(k, terms[shifted[0]]) if shifted else draft.rhs
    level = far_level(data)
    if not level or (others and level < 0):
        return
    kept = np.copysign(min(KEPT_OFFSET * spread(data, level), abs(level)), level)
    terms[:] = [
        replace(term, offset=np.array(-kept) if term.offset is None else data - level)
        for term in terms
    ]
    draft.rhs = draft.rhs if shifted else data - level
    draft.reductions.append(Translation(entries, level))
    if kept != level:  # the low-rank part must have taken the offset, and not the outliers
        draft.reductions.append(Assumption(lambda x: largest(x[entries]) < 0.5 * abs(kept)))
