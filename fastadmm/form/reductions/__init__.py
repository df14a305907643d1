"""Restatements of a problem that have the same answer and data of moderate size."""

from fastadmm.form.reductions._base import ChangedRightHandSide, Draft, Presolved, Reduction
from fastadmm.form.reductions._bounds import FoldedBounds, without_stand_ins
from fastadmm.form.reductions._columns import Substitution, centre_columns, column_levels
from fastadmm.form.reductions._costs import lower_costs
from fastadmm.form.reductions._merging import merge_blocks
from fastadmm.form.reductions._offsets import remove_offsets
from fastadmm.form.reductions._outliers import clip_outliers, drop_constants, shrink_hot_pixels
from fastadmm.form.reductions._shared import (
    Centring,
    block_intercept,
    block_levels,
    centred_block,
    free_in,
    value_of,
)

__all__ = [
    "Centring",
    "ChangedRightHandSide",
    "Draft",
    "FoldedBounds",
    "Presolved",
    "Reduction",
    "Substitution",
    "block_intercept",
    "block_levels",
    "centre_columns",
    "centred_block",
    "clip_outliers",
    "column_levels",
    "drop_constants",
    "free_in",
    "lower_costs",
    "merge_blocks",
    "remove_offsets",
    "shrink_hot_pixels",
    "value_of",
    "without_stand_ins",
]
