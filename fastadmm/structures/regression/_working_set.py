"""Which groups of a sparse regression are worth solving for, and which can be ruled out."""

import numpy as np

from fastadmm._types import Array, Indices
from fastadmm.structures.regression._penalty import SparsePenalty

FEWEST_NEW = 60  # entries
GROWTH = 1.0  # new entries for each one in the support
VIOLATOR_SHARE = 0.02  # that may always enter, so that a dense answer is reached in few rounds
SPARE_SHARE = 0.15  # of the new entries, for groups that would not enter yet
SETTLED_SHARE = 0.02  # of the set; with fewer violators it is solved accurately


class WorkingSet:
    """`squared_norms` is the squared norm of each column of the loss, ridge included."""

    def __init__(self, penalty: SparsePenalty, squared_norms: Array) -> None:
        self.penalty, self.norms = (
            penalty,
            np.sqrt(penalty.summed(squared_norms)),
        )  # zero once ruled out
        self.width = len(squared_norms) / len(self.norms)

    def screen(self, gap: float, gradient: Array, scale: float) -> None:
        """The dual optimum is within √(2·gap) of a feasible point, so far groups are zero there."""
        self.penalty.thresholds.rule_out(self.norms, gradient, scale, (2 * gap) ** 0.5)

    def choose(self, x: Array, gradient: Array, most_spare: float) -> tuple[Indices, bool]:
        """The support and the groups nearest to entering it, and whether many of those would.

        Up to `most_spare` entries are of groups that would not enter yet.
        """
        penalty = self.penalty
        distances, taken, violators, candidates = penalty.thresholds.distances(
            self.norms, x, gradient
        )
        most_new = max(GROWTH * taken, FEWEST_NEW / self.width, VIOLATOR_SHARE * violators, 2)
        spare = min(violators + SPARE_SHARE * most_new, most_spare / self.width) + 1
        count = taken + int(min(most_new, violators + spare, candidates))
        chosen = np.zeros(len(distances), bool)
        if count:
            chosen[np.argpartition(distances, count - 1)[:count]] = True
        self.violators = violators
        return np.flatnonzero(penalty.spread(chosen)), violators > SETTLED_SHARE * count
