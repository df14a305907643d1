"""Solves one problem for a sequence of L1 weights, each from the answer before."""

from collections.abc import Iterable, Iterator
from dataclasses import replace
from typing import Any

from fastadmm._types import Array
from fastadmm._vectors import filled
from fastadmm.core import Driver
from fastadmm.dispatch._entry_points import driver_for
from fastadmm.functions import L1, Function
from fastadmm.result import Result, Status
from fastadmm.structures.regression import WorkingSetIteration

# For a solve that reuses the set-up, which has no fallback. Past it, the set-up is made anew.
QUICK_ITERATIONS = 2000


def follow(
    rest: Function, weights: Iterable[Array], method: str = "auto", **options: Any
) -> Iterator[Result]:
    """Minimise rest + L1(w) for each w. Working sets need no new set-up. It gives no warnings."""
    driver: Driver | None = None
    for weight in weights:
        result = None
        is_ready = driver is not None and driver.is_set_up and not driver.setup.chain.reductions
        if driver is not None and is_ready and isinstance(driver.algorithm, WorkingSetIteration):
            flat = weight.reshape(-1) if weight.ndim else weight
            driver.algorithm.reweigh(filled(flat, driver.setup.lifted.variables))
            most = min(driver.options.max_iter, QUICK_ITERATIONS)
            result = driver.run(replace(driver.options, max_iter=most))
        if result is None or result.status == Status.ITERATION_LIMIT:
            driver = driver_for(rest + L1(weight), method, **options)
            result = driver.run()
        options |= {"warm_start": result, "x0": None}
        yield result
