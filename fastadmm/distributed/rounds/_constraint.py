"""Sharing where the loss is the constraint's set, with its multipliers and its certificates."""

from functools import partial
from typing import Any

import numpy as np

from fastadmm._types import Array
from fastadmm._vectors import largest
from fastadmm.core import Answer, Certificate, Residuals
from fastadmm.distributed.rounds._pool import Report
from fastadmm.distributed.rounds._sharing import SharingCriterion, SharingIteration, SharingPoint
from fastadmm.result import Status

STEADY = (
    1e-2  # the relative change in the infeasibility since the last check, for a proof to be sought
)
MARGIN = 1e-5  # a proof's value over its terms, which is far above the error of the nodes' solves


class ConstrainedIteration(SharingIteration):
    def drift(self) -> Any:
        """The criterion has the residual, which is what the multiplier drifts by."""
        return True


class ConstraintCriterion(SharingCriterion):
    """The loss is a cone, which holds b − Σ E_k x_k."""

    earlier: Array | None = None  # the infeasibility at the last search

    def assess(self, point: SharingPoint, tol: float) -> Residuals:
        found = super().assess(point, tol)
        return Residuals(point, found.objective, found.primal, found.dual, found.gap)

    def answer(self, residuals: Residuals) -> Answer:
        return Answer(residuals.point.x, -residuals.point.subgradient, residuals)

    def find_certificate(self, latest: Residuals, _: Any, is_feasible: bool) -> Certificate | None:
        """Without a feasible point the residual settles at the y with min yᵀ(Ex − b) > 0."""
        left = self.b - latest.point.image
        y, earlier = self.loss.prox(left, np.ones(len(left))) - left, self.earlier
        self.earlier = y
        if is_feasible or earlier is None or not largest(y - earlier) < STEADY * largest(y):
            return None
        y = y / largest(y)
        least, terms = self.pool.round(partial(least_pairing, y=y)).sums
        if least - y @ self.b > MARGIN * (terms + abs(y) @ abs(self.b)):
            return Status.INFEASIBLE, np.append(np.zeros(len(latest.point.x)), y)
        return None


def least_pairing(node: Any, state: Any, y: Array) -> tuple[Any, Report]:
    """The least yᵀEx within the block's sets, and the size of its terms."""
    return state, Report(node.local.least_pairing(y))
