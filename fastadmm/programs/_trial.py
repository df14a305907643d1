"""The Halpern iteration on a linear program, for a compiled run that judges its points."""

from typing import Any

from fastadmm._types import Array, Stored
from fastadmm.core import Check, Evaluated, Residuals, Setup, WarmStart
from fastadmm.form import Iterate
from fastadmm.form.reductions import Presolved
from fastadmm.functions import Linear
from fastadmm.methods.halpern import Budget, HalpernIteration
from fastadmm.operators import from_stored
from fastadmm.options import Options
from fastadmm.problem import bounded_problem


class HalpernTrial(HalpernIteration):
    """Minimises costsᵀx within the `bounds` on (x, Gx). `start` is an (x, z, y), or `None`."""

    def __init__(
        self, costs: Array, G: Stored, bounds: tuple[Array, Array], threads: int, start: Any
    ) -> None:
        problem = bounded_problem(Linear(costs), from_stored(G), *bounds)
        setup = Setup(Presolved(problem), Options(threads=threads), "halpern", False)
        super().__init__(setup.scaling, setup.options, Budget.against_newton(setup.lifted))
        warm = start and WarmStart(Iterate(*start))
        self.start(start[0] if start else setup.start.x, setup.start.y, warm)
        self.resume()

    def adapt(self, check: Check) -> None:
        iterate, measures = Iterate(*check.latest_iterate()), check.measures
        figures = (measures[name] for name in ("objective", "primal", "dual", "gap"))
        check.latest = Residuals(Evaluated(iterate, iterate.z, None), *figures)
        super().adapt(check)
