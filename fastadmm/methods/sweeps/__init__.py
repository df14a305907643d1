"""Sweeps that update one block after another."""

from fastadmm.methods.sweeps._assembly import (
    condition_worth_mending,
    conditioned_layout,
    gauss_seidel,
    independent_groups,
    layout_of,
    per_block,
    steps_of,
    useful_threads,
)
from fastadmm.methods.sweeps._block_groups import BlockGroup, finest_offsets
from fastadmm.methods.sweeps._gram_bounds import GramBounds
from fastadmm.methods.sweeps._iteration import SweepIteration
from fastadmm.methods.sweeps._layout import Layout, row_scale
from fastadmm.methods.sweeps._metrics import BlockMetric, given_metrics, largest_ratio
from fastadmm.methods.sweeps._shrinking import ShrinkingIteration
from fastadmm.methods.sweeps._steps import NARROW, Step

__all__ = [
    "NARROW",
    "BlockGroup",
    "BlockMetric",
    "GramBounds",
    "Layout",
    "ShrinkingIteration",
    "Step",
    "SweepIteration",
    "condition_worth_mending",
    "conditioned_layout",
    "finest_offsets",
    "gauss_seidel",
    "given_metrics",
    "independent_groups",
    "largest_ratio",
    "layout_of",
    "per_block",
    "row_scale",
    "steps_of",
    "useful_threads",
]
