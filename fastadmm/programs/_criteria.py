"""OSQP's stopping criterion, for the interface that stands in for it."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

from fastadmm.core import Evaluated, OptimalityCriterion, Residuals
from fastadmm.form import Iterate, Scaling
from fastadmm_kernels.stopping.programs import Program

# Ours, where it is asked for too, is this much looser, so that it only stops wrong answers.
GUARD_SLACK = 100.0


class Accuracy(NamedTuple):
    """OSQP's criterion: each residual is at most absolute + relative·(the largest of its terms)."""

    absolute: float
    relative: float
    with_gap: bool


@dataclass(frozen=True)
class OSQPResiduals(Residuals):
    """The error is OSQP's own, on a scale where `tol` is what it allows."""

    own_error: float = math.inf

    @property
    def error(self) -> float:
        return self.own_error


class OSQPCriterion(OptimalityCriterion):
    """With `is_guarded`, the general criterion must hold as well."""

    def __init__(
        self, scaling: Scaling, program: Program, accuracy: Callable[[], Accuracy], is_guarded: bool
    ) -> None:
        super().__init__(scaling)
        self.program, self.accuracy, self.is_guarded = program, accuracy, is_guarded
        self.check_work /= 2  # it is one kernel call

    def guard_error(self, iterate: Iterate, tol: float) -> float:
        return super().assess(iterate, GUARD_SLACK * tol).error / GUARD_SLACK

    def assess(self, iterate: Iterate, tol: float) -> Residuals:
        program, own = self.program, self.guard_error(iterate, tol) if self.is_guarded else 0.0
        program.measure(iterate.x, iterate.y)
        absolute, relative, with_gap = self.accuracy()
        unit = absolute / relative if relative else math.inf
        sizes = (program.primal_terms, program.dual_terms, program.gap_terms)
        residuals = (program.primal, program.dual, abs(program.gap))
        primal, dual, gap = (
            r / (min(unit, 1.0) + size + 1e-300) for r, size in zip(residuals, sizes, strict=True)
        )
        error = max(tol * program.excess(absolute, relative, with_gap), own)
        point = Evaluated(iterate, program.image.copy(), program.stationarity.copy())
        return OSQPResiduals(point, program.objective, primal, dual, gap, error)
