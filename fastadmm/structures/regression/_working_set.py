"""Which groups of a sparse regression are worth solving for, and which can be ruled out."""

import numpy as np

from fastadmm._types import Array, Indices
from fastadmm.structures.regression._penalty import SparsePenalty

FEWEST_NEW = 60  # entries
GROWTH = 1.0  # new entries for each one in the support
VIOLATOR_SHARE = 0.02  # that may always enter, so that a dense answer is reached in few rounds
SPARE_SHARE = 0.15  # a fraction of the new entries, for groups that would not enter yet
SETTLED_SHARE = 0.02  # a fraction of the set; with fewer violators it is solved accurately
SAMPLED_GROUPS = 20_000  # from which a sample of the distances repays its passes
SAMPLE_STRIDE = 31  # a prime, since columns often come in periods
SAMPLE_MARGIN, SAMPLE_SPARE = 1.1, 20  # on the rank in the sample: several standard deviations


class WorkingSet:
    """`squared_norms` is the squared norm of each column of the loss, ridge included."""

    def __init__(self, penalty: SparsePenalty, squared_norms: Array) -> None:
        self.penalty = penalty
        self.norms = np.sqrt(penalty.summed(squared_norms))  # zero once ruled out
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
            chosen[_nearest(distances, count)] = True
        self.violators = violators
        return np.flatnonzero(penalty.spread(chosen)), violators > SETTLED_SHARE * count

    def everything(self) -> Indices:
        """All that is not ruled out."""
        return np.flatnonzero(self.penalty.spread(self.norms > 0))


def _nearest(distances: Array, count: int) -> Indices:
    """The places of so many least distances. A sample first rules out most of a long list."""
    if len(distances) > SAMPLED_GROUPS:
        sample = distances[::SAMPLE_STRIDE]
        rank = min(int(SAMPLE_MARGIN * count / SAMPLE_STRIDE) + SAMPLE_SPARE, len(sample) - 1)
        near = np.flatnonzero(distances <= np.partition(sample, rank)[rank])
        if len(near) >= count:
            return near[np.argpartition(distances[near], count - 1)[:count]]
    return np.argpartition(distances, count - 1)[:count]
