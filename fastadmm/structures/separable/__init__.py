"""One separable block under sparse equalities, in little memory."""

from fastadmm.structures.separable._criterion import SeparableCriterion
from fastadmm.structures.separable._iteration import SeparableIteration

__all__ = ["SeparableCriterion", "SeparableIteration"]
