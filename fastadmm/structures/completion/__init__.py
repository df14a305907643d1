"""Matrix completion by the nuclear norm, on two thin factors of the answer."""

from fastadmm.structures.completion._criterion import CompletionCriterion
from fastadmm.structures.completion._factors import Factors
from fastadmm.structures.completion._iteration import AlternatingRidges

__all__ = ["AlternatingRidges", "CompletionCriterion", "Factors"]
