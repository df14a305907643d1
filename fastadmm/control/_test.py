"""What the shared loop asks of an optimality test."""

import math
from dataclasses import dataclass

from fastadmm._types import Array
from fastadmm.control._lifted import Iterate, Lifted
from fastadmm.result import Status

SATURATED = 0.5  # a relative error that says only that the point is far off

Disproof = tuple[Status, Array]  # with its certificate


@dataclass(frozen=True)
class Assessment:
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


class Test:
    lifted: Lifted
    price = 0.0  # of one assessment, in sparse multiply-adds
    is_aimless = False  # whether every feasible point is optimal
    runs_own_threads = False  # even in Python code, so that BLAS must not

    def assess(self, iterate: Iterate, tol: float) -> Assessment:
        raise TypeError(f"{type(self).__name__} assesses nothing")

    def completed(self, assessment: Assessment) -> Assessment:
        """With the whole point, which a test may put off making until it is shown."""
        return assessment

    def multiplier(self, y: Array) -> Array:
        """The part of a completed point's y that the caller sees."""
        return self.lifted.multiplier(y)

    def lifted_iterate(self, assessment: Assessment) -> Iterate:
        """The point in the lifted form's terms, for that to go on from."""
        return assessment.iterate

    def take_sizes(self) -> None:
        """Take note that the data have changed."""

    def disproof(
        self, latest: Assessment, drift: tuple[Array, Array], feasible: bool
    ) -> Disproof | None:
        """A proof that there is no answer, if the last changes in x and y hold one."""
        return None

    def escape(self, latest: Assessment, drift: Array) -> Array | None:
        """A direction of endless descent, if the point has run far away along one."""
        return None
