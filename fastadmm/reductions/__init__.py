"""Restates a problem with badly sized data as one that has the same answer and well sized data."""

from fastadmm.reductions._chain import Chain
from fastadmm.reductions._columns import Substitution, column_levels
from fastadmm.reductions._shared import (
    Centring,
    block_intercept,
    block_levels,
    centred_block,
    free_in,
    value_of,
)

__all__ = [
    "Centring",
    "Chain",
    "Substitution",
    "block_intercept",
    "block_levels",
    "centred_block",
    "column_levels",
    "free_in",
    "value_of",
]
