"""What the driver asks of a stopping criterion."""

import math
from dataclasses import dataclass

from fastadmm._types import Array
from fastadmm.form import Iterate, Lifted
from fastadmm.result import Status

MEASURES = ("primal_residual", "dual_residual", "gap")
SATURATED = 0.5  # a relative error that says only that the point is far off

Certificate = tuple[Status, Array]  # with its certificate


@dataclass(frozen=True)
class Residuals:
    """The defaults are for a point that is not finite."""

    iterate: Iterate
    image: Array  # (x, Gx − offset)
    stationarity: Array  # ∇quadratic(x) + (I, Gᵀ)y
    objective: float = math.nan
    primal: float = math.nan
    dual: float = math.nan
    gap: float = math.nan
    error: float = math.inf  # the worst of all measures

    @property
    def rank(self) -> tuple[float, float]:
        """Lower is better. Far from the answer the worst measure is near 1, so the rest decide."""
        if SATURATED < self.error < math.inf:
            return SATURATED, self.primal + self.dual + self.gap
        return self.error, 0.0


class StoppingCriterion:
    measures: tuple[str, ...] = MEASURES  # those that it computes at each check
    lifted: Lifted
    check_work = 0.0  # in sparse multiply-adds
    is_feasibility_problem = False  # whether every feasible point is optimal
    runs_own_threads = False  # even in Python code, so that BLAS must not

    def assess(self, iterate: Iterate, tol: float) -> Residuals:
        raise TypeError(f"{type(self).__name__} assesses nothing")

    def completed(self, residuals: Residuals) -> Residuals:
        """With the whole point, which a criterion may put off making until it is shown."""
        return residuals

    def multiplier(self, y: Array) -> Array:
        """The part of a completed point's y that the caller sees."""
        return self.lifted.multiplier(y)

    def lifted_iterate(self, residuals: Residuals) -> Iterate:
        """The point in the lifted form's terms, for that to go on from."""
        return residuals.iterate

    def take_sizes(self) -> None:
        """Take note that the data have changed."""

    def find_certificate(
        self, latest: Residuals, drift: tuple[Array, Array], feasible: bool
    ) -> Certificate | None:
        """A proof that there is no answer, if the last changes in x and y hold one."""
        return None

    def unbounded_direction(self, latest: Residuals, drift: Array) -> Array | None:
        """A direction of endless descent, if the point has run far away along one."""
        return None
