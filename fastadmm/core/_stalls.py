"""Tells when a method with no usable guarantee should change its steps, and when to give up."""

import math

from fastadmm_kernels.control import Check
from fastadmm_kernels.stopping import SETTLED

PATIENCE = 150  # iterations in which the error must halve, or half as many as have been taken
# Stalls that a method may try to correct. After more, the fallback is likely to be faster.
MOST_REMEDIES = 4
CYCLE_PATIENCE = 20  # iterations without a record, at first
RECORD = 0.7  # the factor on the least error that makes a new record
STEADY = 0.9999  # the same on the last error, for a run that is still converging
CYCLE_RISE, MOST_RISES = 1.7, 50  # the factor on ρ, and how often it is applied


class StallDetector:
    def __init__(self, budget: float, patience: int = PATIENCE) -> None:
        self.budget, self.patience, self.remedies = budget, patience, 0
        self.error, self.halved_at = math.inf, 0
        self.records: list[tuple[int, float]] = []

    def has_stalled(self, check: Check) -> bool:
        error, iterations = check.latest.error, check.iterations
        self.records.append(
            (iterations, min(error, self.records[-1][1]) if self.records else error)
        )
        if error <= 0.5 * self.error or error < SETTLED:
            self.error, self.halved_at = error, iterations
        elif iterations - self.halved_at > max(self.patience, 0.5 * self.halved_at):
            self.halved_at = iterations
            return True
        return False

    def should_give_up(self, check: Check) -> bool:
        """Out of remedies, or past the budget with the end not in sight."""
        if check.tol == 0:
            return False
        if self.remedies > MOST_REMEDIES:
            return True
        now, error = self.records[-1]
        if now < min(self.budget, 0.5 * check.max_iter):
            return False
        then, earlier = next(record for record in self.records if record[0] >= 0.5 * now)
        if not 0 < error < earlier < math.inf:
            return then < now
        return (now - then) * math.log(error / check.tol) / math.log(earlier / error) > 0.5 * now


class CycleDetector:
    """Says when a nonconvex run needs a higher penalty. One that is slow but steady does not."""

    def __init__(self) -> None:
        self.record = self.last = math.inf
        self.record_at, self.has_risen, self.rises = 0, False, 0

    def rise(self, check: Check) -> float:
        """The factor on ρ, which is mostly 1."""
        error, iterations = check.latest.error, check.iterations
        self.has_risen, self.last = self.has_risen or error > STEADY * self.last, error
        if error < RECORD * self.record or error < SETTLED:
            self.record, self.record_at, self.has_risen = error, iterations, False
        elif self.has_risen and iterations - self.record_at >= CYCLE_PATIENCE + self.rises**2:
            self.record, self.record_at, self.has_risen = math.inf, iterations, False
            self.rises += 1
            return CYCLE_RISE if self.rises <= MOST_RISES else 1.0
        return 1.0
