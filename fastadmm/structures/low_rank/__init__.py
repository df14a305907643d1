"""A matrix as the sum of a low-rank and a sparse part."""

from fastadmm.structures.low_rank._criterion import LowRankCriterion
from fastadmm.structures.low_rank._iteration import LowRankIteration

__all__ = ["LowRankCriterion", "LowRankIteration"]
