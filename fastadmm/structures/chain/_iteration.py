"""Solves a chain by one dynamic programme, and finds its multipliers by a running sum."""

import numpy as np

from fastadmm._types import Array
from fastadmm.core import Algorithm, Check
from fastadmm.options import Options
from fastadmm.structures.chain._criterion import ChainCriterion, ChainPoint
from fastadmm_kernels.prox import TotalVariation
from fastadmm_kernels.structures import link_shares


class ChainStep(Algorithm):
    """If its point does not pass, the matrix was no chain after all, and it gives up."""

    stage, rho = "chain", 1.0

    def __init__(self, criterion: ChainCriterion, options: Options) -> None:
        self.criterion = criterion

    def resume(self) -> None:
        self.has_given_up = False

    def advance(self, count: int, shortfall: float) -> int:
        criterion, links = self.criterion, self.criterion.links
        assert links is not None
        weights, steps = links.weights(criterion.weights), 1 / criterion.curvature
        x: Array = TotalVariation(links.count + 1, weights)(criterion.centre, steps)
        shares = link_shares(x, criterion.centre, criterion.curvature, weights)
        if kernel := criterion.own.kernel():
            kernel(x, steps, x)
        self.found = ChainPoint(x, links.row_multipliers(np.asarray(shares), criterion.weights))
        return 1

    def point(self) -> ChainPoint:
        return self.found

    def adapt(self, check: Check) -> None:
        self.has_given_up = True

    def work(self) -> float:
        return 1.0

    def saved_state(self) -> tuple[str, None]:
        return self.stage, None

    def describe(self) -> str:
        return "one exact step along a chain"
