"""A smooth loss with a sparse penalty, solved on working sets of columns."""

from fastadmm.structures.regression._criterion import RegressionCriterion
from fastadmm.structures.regression._iteration import WorkingSetIteration
from fastadmm.structures.regression._losses import Fit, Margins, loss_of
from fastadmm.structures.regression._penalty import SparsePenalty

__all__ = [
    "Fit",
    "Margins",
    "RegressionCriterion",
    "SparsePenalty",
    "WorkingSetIteration",
    "loss_of",
]
