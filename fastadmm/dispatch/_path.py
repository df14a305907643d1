"""Solves one problem for a sequence of L1 weights, each from the answer before."""

from collections.abc import Iterable, Iterator
from dataclasses import replace
from typing import Any

from fastadmm._types import Array
from fastadmm._vectors import filled
from fastadmm.core import Solver
from fastadmm.dispatch._entry_points import solver_for
from fastadmm.functions import L1, Function
from fastadmm.result import Result, Status
from fastadmm.structures.regression import WorkingSetIteration

# For a solve that reuses the set-up, which has no fallback. Past it, the set-up is made anew.
QUICK_ITERATIONS = 2000


def follow(
    rest: Function, weights: Iterable[Array], method: str = "auto", **options: Any
) -> Iterator[Result]:
    """Minimise rest + L1(w) for each w. Working sets need no new set-up. It gives no warnings."""
    solver: Solver | None = None
    for weight in weights:
        result = None
        is_ready = solver is not None and solver._is_set_up and not solver._chain.reductions
        if solver is not None and is_ready and isinstance(solver._algorithm, WorkingSetIteration):
            solver._algorithm.reweigh(
                filled(weight.reshape(-1) if weight.ndim else weight, solver._lifted.variables)
            )
            most = min(solver._options.max_iter, QUICK_ITERATIONS)
            result = solver._solve(replace(solver._options, max_iter=most))
        if solver is None or result is None or result.status == Status.ITERATION_LIMIT:
            solver = solver_for(method)(rest + L1(weight), **options)
            result = solver._solve(solver._options)
        options |= {"warm_start": result, "x0": None}
        yield result
