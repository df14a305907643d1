"""Sweeps that update one block after another."""

from fastadmm.methods.sweeps._block_groups import BlockGroup, finest_cuts
from fastadmm.methods.sweeps._gram_bounds import GramBounds
from fastadmm.methods.sweeps._iteration import SweepIteration
from fastadmm.methods.sweeps._layout import Layout, row_scale
from fastadmm.methods.sweeps._shrinking import FEWEST_BLOCKS, ShrinkingIteration
from fastadmm.methods.sweeps._steps import NARROW, Step

__all__ = [
    "FEWEST_BLOCKS",
    "NARROW",
    "BlockGroup",
    "GramBounds",
    "Layout",
    "ShrinkingIteration",
    "Step",
    "SweepIteration",
    "finest_cuts",
    "row_scale",
]
