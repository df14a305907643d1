"""A fused lasso on a chain, which one exact proximal step solves."""

from fastadmm.structures.chain._criterion import ChainCriterion
from fastadmm.structures.chain._iteration import ChainStep

__all__ = ["ChainCriterion", "ChainStep"]
