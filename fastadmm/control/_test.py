"""What the shared loop asks of an optimality test, and the ratio that all tests report."""

import math
from dataclasses import dataclass

from fastadmm._types import Array
from fastadmm.control._lifted import Iterate, Lifted
from fastadmm.result import Status

DATA_SHARE = 1e-3  # of the size of the data, in a floor
ROUNDING = 4e-15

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


def ratio(residual: float, terms: float, summands: float, data: float) -> float:
    """The residual relative to its terms, or to a floor once the terms themselves have vanished.

    `summands` is the size of what cancels inside the terms, and `data` is what the data suggest.
    """
    if not data < math.inf:
        return float(residual != 0)
    residual -= ROUNDING * max(terms, summands, 10 * data)
    floor = max(summands, DATA_SHARE * data)
    if residual <= 0:
        return 0.0
    if terms * terms > residual * floor:
        return residual / terms
    return max(residual, terms) / (floor or residual)
