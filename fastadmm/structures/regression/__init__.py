"""A smooth loss with a sparse penalty, solved on working sets of columns."""

from fastadmm.structures.regression._criterion import RegressionCriterion
from fastadmm.structures.regression._gram_path import ElasticNetLevels, PathFits, gram_path
from fastadmm.structures.regression._iteration import WorkingSetIteration
from fastadmm.structures.regression._losses import Curved, Fit, loss_of
from fastadmm.structures.regression._penalty import SparsePenalty

__all__ = [
    "Curved",
    "ElasticNetLevels",
    "Fit",
    "PathFits",
    "RegressionCriterion",
    "SparsePenalty",
    "WorkingSetIteration",
    "gram_path",
    "loss_of",
]
