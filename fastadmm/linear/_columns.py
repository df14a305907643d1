"""Gram matrices of chosen columns of a design, extended rather than rebuilt."""

import numpy as np

from fastadmm._types import Array, Indices
from fastadmm.linear._gram import add_gram
from fastadmm.operators._design import Design
from fastadmm_kernels.team import Team

WHOLE_SHARE = 0.3  # of the columns: gathering more costs as much as using them all in place


def gram_of(design: Design, chosen: Indices, team: Team, weights: Array | None = None) -> Array:
    """The whole symmetric matrix, for columns in order. Without `weights` it is remembered."""
    if weights is not None:
        return _computed(design, chosen, weights, team)
    known = design.gram_columns
    new = np.setdiff1d(chosen, known, assume_unique=True)
    (rows, columns), ones = design.shape, np.ones(design.shape[0])
    if (
        len(new)
        and not design.is_sparse
        and 2 * columns < rows
        and len(chosen) > WHOLE_SHARE * columns
    ):
        design.gram_columns = np.arange(columns)
        design.gram = _computed(design, design.gram_columns, ones, team)
    elif len(new) and (design.is_sparse or len(new) > 0.4 * len(chosen)):
        design.gram_columns, design.gram = chosen, _computed(design, chosen, ones, team)
    elif len(new):
        design.gram_columns, design.gram = chosen, _extended(design, chosen, new)
    if len(design.gram_columns) == len(chosen):
        return design.gram
    places = design.gram_columns.searchsorted(chosen)
    return design.gram[places][:, places]


def _computed(design: Design, chosen: Indices, weights: Array, team: Team) -> Array:
    gram = np.zeros((len(chosen), len(chosen)))
    as_stored = design.means is None and not (design.is_weighted or design.ones)
    if design.is_sparse:
        block = design.sparse_columns(chosen)
        add_gram(gram, block, weights, team)
    elif as_stored and len(chosen) == design.shape[1]:
        add_gram(gram, design.entries, weights, team)
    else:
        for rows in design.row_chunks(len(chosen)):
            add_gram(gram, design.columns(chosen, rows), weights[rows], team)
    gram += np.triu(gram, 1).T
    if design.is_sparse and design.means is not None:
        means, sums = design.means[chosen], (weights * design.roots) @ block
        shift = np.outer(sums - 0.5 * (weights @ design.roots**2) * means, means)
        gram -= shift + shift.T
    return gram


def _extended(design: Design, chosen: Indices, new: Indices) -> Array:
    fresh, lines = chosen.searchsorted(new), np.zeros((len(new), len(chosen)))
    for rows in design.row_chunks(len(chosen)):
        block = design.columns(chosen, rows)
        lines += block[:, fresh].T @ block
    places = np.minimum(design.gram_columns.searchsorted(chosen), len(design.gram_columns) - 1)
    gram = np.ascontiguousarray(design.gram[places][:, places])
    gram[fresh], gram[:, fresh] = lines, lines.T
    return gram
