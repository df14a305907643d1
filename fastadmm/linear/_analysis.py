"""The compiled analysis of a sparse symmetric matrix, within this machine's memory."""

import numpy as np

from fastadmm._types import Array, Indices
from fastadmm.linear._dissection import nested_dissection
from fastadmm.linear._step import most_factor_entries
from fastadmm_kernels.blocks import BlockAnalysis
from fastadmm_kernels.runtime import Team


def analyse(
    size: int,
    rows: Indices,
    columns: Indices,
    entries: Array,
    team: Team,
    may_change: bool = False,
    variables: int = 0,
    held: int = 0,
) -> BlockAnalysis:
    """Analyse the matrix with these entries on one side of its diagonal, which `may_change`.

    Its first nodes are the `variables`, and its last `held` ones are kept out of any block.
    """
    places = rows.astype(np.intp, copy=False), columns.astype(np.intp, copy=False)
    picks = np.arange(len(entries)) if may_change else None
    limits = most_factor_entries(), nested_dissection
    return BlockAnalysis(variables, held, size, *places, entries, team, *limits, picks)
