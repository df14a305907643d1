"""Smoothed proximal ADMM for nonconvex problems (Zhang and Luo)."""

import time
from collections.abc import Iterable, Iterator
from typing import Any

from fastadmm._types import Array
from fastadmm.control._engine import Engine
from fastadmm.engines._smoothed import Given, SmoothedEngine
from fastadmm.functions import Function
from fastadmm.problem import Problem
from fastadmm.result import Result
from fastadmm.solvers._sweeping import Sweeping, optional


class SmoothedADMM(Sweeping):
    """Projected gradient sweeps, held near a slowly moving average z of the iterates.

    The smooth terms may be nonconvex and may couple the blocks. `solved` then means a stationary
    point, which need not be a minimum.

    Parameters
    ----------
    smoothing
        β in (0, 1], the rate at which z follows x. By default it is cut when the run oscillates.
    proximal_weight
        p, which should exceed the negative curvature of the objective.
    step
        c < 1/(L + p + ρ‖E_k‖²).
    dual_step
        τ.
    """

    method = "smoothed"
    _needs_convexity = False

    def __init__(
        self,
        problem: Problem | Function,
        *,
        smoothing: float | None = None,
        proximal_weight: float | None = None,
        step: float | None = None,
        dual_step: float | None = None,
        **options: Any,
    ) -> None:
        self._given = Given(
            optional(smoothing, "smoothing", above=0, at_most=1),
            optional(proximal_weight, "proximal_weight", at_least=0),
            optional(step, "step", above=0),
            optional(dual_step, "dual_step", above=0),
        )
        super().__init__(problem, **options)

    def _build(self) -> Engine:
        layout = self._layout(scaled=self._given.step is None, joint=True)
        return SmoothedEngine(self._scaling, self._options, layout, self._x0, self._given)

    def _best_of(self, starts: Iterable[Array], deadline: float) -> Result:
        """The lowest stationary point from these starts. It gives no warning."""
        engine = self._engine if self._is_set_up else None
        if isinstance(engine, SmoothedEngine) and not (engine.layout.rows or self._options.plain):
            # Without rows the iteration is a plain descent, which needs no steering.
            with self._solving():
                found = (engine.descend(x) for x in _until(deadline, starts))
                starts = [min(found, key=lambda pair: pair[0])[1]]
        results = []
        for self._x0 in _until(deadline, starts):
            self._fresh, left = True, max(deadline - time.perf_counter(), 0.0)
            results.append(self._solve(self._options.changed({"time_limit": left})))
        return min(results, key=lambda result: (not result.success, result.objective))


def _until(deadline: float, starts: Iterable[Array]) -> Iterator[Array]:
    for start in starts:
        yield start
        if time.perf_counter() > deadline:
            return
