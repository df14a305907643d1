"""Stencils on a grid, whose linear step is one FFT or DCT there and back."""

from fastadmm.structures.grid._criterion import GridCriterion
from fastadmm.structures.grid._iteration import GridIteration

__all__ = ["GridCriterion", "GridIteration"]
