"""OSQP's test of a quadratic program, in place of ours."""

import math
from typing import NamedTuple

from fastadmm.control._lifted import Iterate
from fastadmm.control._optimality import OptimalityTest
from fastadmm.control._test import Assessment
from fastadmm_kernels.programs import Program


class Accuracy(NamedTuple):
    """OSQP's test: each residual is at most absolute + relative·(the largest of its terms)."""

    absolute: float
    relative: float
    with_gap: bool


# Ours, where it is asked for too, is this much looser, so that it only stops wrong answers.
GUARD_SLACK = 100.0


class AbsoluteTest(OptimalityTest):
    program: Program
    accuracy: Accuracy
    is_guarded = False  # whether our own test must pass as well

    def guard_error(self, iterate: Iterate, tol: float) -> float:
        return super().assess(iterate, GUARD_SLACK * tol).error / GUARD_SLACK

    def assess(self, iterate: Iterate, tol: float) -> Assessment:
        program, own = self.program, self.guard_error(iterate, tol) if self.is_guarded else 0.0
        program.measure(iterate.x, iterate.y)
        absolute, relative, _ = self.accuracy
        unit = absolute / relative if relative else math.inf
        sizes = (program.primal_terms, program.dual_terms, program.gap_terms)
        residuals = (program.primal, program.dual, abs(program.gap))
        primal, dual, gap = (
            r / (min(unit, 1.0) + size + 1e-300) for r, size in zip(residuals, sizes, strict=True)
        )
        error = max(tol * program.excess(*self.accuracy), own)
        return Assessment(
            iterate,
            program.image.copy(),
            program.stationarity.copy(),
            program.objective,
            primal,
            dual,
            gap,
            error,
        )
