"""Which groups of a sparse regression are worth solving for, and which can be ruled out."""

import numpy as np

from fastadmm._types import Array, Indices
from fastadmm.control._sparse_penalty import SparsePenalty

FEWEST_NEW = 100  # entries
GROWTH = 1.0  # new entries for each one in the support


class WorkingSet:
    """`energy` is the squared norm of each column of the loss, ridge included."""

    def __init__(self, penalty: SparsePenalty, energy: Array) -> None:
        self.penalty, self.norms = penalty, np.sqrt(penalty.summed(energy))
        self.width = len(energy) / len(self.norms)
        self.possible = self.norms > 0

    def screen(self, dual_gradient: Array, gap: float) -> None:
        """The dual optimum is within √(2·gap) of a feasible point, so far groups are zero there."""
        self.possible &= self.penalty.slack(dual_gradient) <= np.sqrt(2 * gap) * self.norms

    def choose(self, x: Array, gradient: Array) -> tuple[Indices, bool]:
        """The support and the groups nearest to entering it, and whether any of those would."""
        penalty = self.penalty
        taken, slack = penalty.summed(abs(x)) > 0, penalty.slack(gradient)
        candidates = np.flatnonzero(self.possible & ~taken)
        distances = slack[candidates] / self.norms[candidates]
        self.violators = violators = int(np.count_nonzero(distances < 0))
        room = max(GROWTH * np.count_nonzero(taken), FEWEST_NEW / self.width, 0.02 * violators, 2)
        count = int(min(room, 2 * violators + 0.15 * room + 1, len(candidates)))
        if count:
            taken[candidates[np.argpartition(distances, count - 1)[:count]]] = True
        return np.flatnonzero(penalty.spread(taken)), violators > 0.02 * int(taken.sum())
