"""The stopping criteria of a quadratic program: the general one, and OSQP's."""

import math
from typing import NamedTuple

from fastadmm._types import Array
from fastadmm.core import OptimalityCriterion, Residuals
from fastadmm.form import Iterate, Lifted, Scaling
from fastadmm_kernels.stopping.programs import Program


class Accuracy(NamedTuple):
    """OSQP's criterion: each residual is at most absolute + relative·(the largest of its terms)."""

    absolute: float
    relative: float
    with_gap: bool


# Ours, where it is asked for too, is this much looser, so that it only stops wrong answers.
GUARD_SLACK = 100.0


class ProgramCriterion(OptimalityCriterion):
    """The general criterion. It reports y by the caller's rows, some of which became bounds."""

    def __init__(self, lifted: Lifted, scaling: Scaling, program: Program) -> None:
        super().__init__(lifted, scaling)
        self.program = program

    def multiplier(self, y: Array) -> Array:
        return self.program.multipliers(y)


class OSQPCriterion(ProgramCriterion):
    """OSQP's criterion. With `is_guarded`, the general one must hold as well."""

    def __init__(
        self,
        lifted: Lifted,
        scaling: Scaling,
        program: Program,
        accuracy: Accuracy,
        is_guarded: bool,
    ) -> None:
        super().__init__(lifted, scaling, program)
        self.accuracy, self.is_guarded = accuracy, is_guarded
        self.check_work *= 0.5  # it is one kernel call

    def guard_error(self, iterate: Iterate, tol: float) -> float:
        return super().assess(iterate, GUARD_SLACK * tol).error / GUARD_SLACK

    def assess(self, iterate: Iterate, tol: float) -> Residuals:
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
        return Residuals(
            iterate,
            program.image.copy(),
            program.stationarity.copy(),
            program.objective,
            primal,
            dual,
            gap,
            error,
        )
