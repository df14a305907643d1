"""Solves one problem for a sequence of penalties, each from the answer before."""

from collections.abc import Iterable, Iterator
from dataclasses import replace
from typing import Any

import numpy as np
import scipy.sparse as sp

from fastadmm._types import Array
from fastadmm.core import Driver
from fastadmm.dispatch._entry_points import driver_for, solve_quietly
from fastadmm.functions import (
    L1,
    CanonicalTerms,
    Function,
    GroupL2,
    LeastSquares,
    NonNegative,
    SquaredL2,
)
from fastadmm.operators import Design, as_design, from_stored
from fastadmm.result import Result, Status
from fastadmm.structures.regression import (
    ElasticNetLevels,
    PathFits,
    WorkingSetIteration,
    gram_path,
)

# For a solve that reuses the set-up, which has no fallback. Past it, the set-up is made anew.
QUICK_ITERATIONS = 2000


def follow(
    rest: Function, penalties: Iterable[Function], method: str = "auto", **options: Any
) -> Iterator[Result]:
    """Minimise rest + each penalty, without warnings. Working sets need no new set-up.

    The penalties are norms that differ only in their weights, and `rest` has no norm.
    """
    driver: Driver | None = None
    for penalty in penalties:
        result = None
        is_ready = driver is not None and driver.is_set_up and not driver.setup.chain.reductions
        if driver is not None and is_ready and isinstance(driver.algorithm, WorkingSetIteration):
            shape = driver.setup.lifted.canonical[0].own.shape
            if driver.algorithm.reweigh(CanonicalTerms(penalty, shape)):
                most = min(driver.options.max_iter, QUICK_ITERATIONS)
                result = driver.run(replace(driver.options, max_iter=most))
        if result is None or result.status == Status.ITERATION_LIMIT:
            driver = driver_for(rest + penalty, method, **options)
            result = driver.run()
        options |= {"warm_start": result, "x0": None}
        yield result


def elastic_net_path(
    design: Array | Design,
    targets: Array,
    levels: ElasticNetLevels,
    starts: Array | None,
    tol: float,
    max_iter: int,
    threads: int | None = None,
) -> tuple[PathFits, Status]:
    """As `gram_path`, with working sets for what that leaves. The status is the first bad one."""
    fits, status = gram_path(design, targets, levels, starts, tol, max_iter, threads), Status.SOLVED
    if fits.iterations.all():
        return fits, status
    operator = as_design(from_stored(design)) if isinstance(design, np.ndarray) else design
    for t in np.flatnonzero(~fits.iterations.all(axis=1)):
        first = int(np.count_nonzero(fits.iterations[t]))
        start = fits.x[t, first - 1] if first else None if starts is None else starts[t]
        options = {"tol": tol, "max_iter": max_iter, "threads": threads}
        rest = levels._replace(l1=levels.l1[first:], l2=levels.l2[first:])
        for k, result in enumerate(_one_by_one(operator, targets[t], rest, start, options), first):
            fits.x[t, k], fits.iterations[t, k] = (
                result.x.reshape(fits.x.shape[2:]),
                result.iterations,
            )
            fits.objective[t, k], fits.gap[t, k] = result.objective, result.gap * result.objective
            fits.dual_residual[t, k] = result.dual_residual
            status = result.status if status == Status.SOLVED else status
    return fits, status


def _one_by_one(
    design: Any,
    target: Array,
    levels: ElasticNetLevels,
    start: Array | None,
    options: dict[str, Any],
) -> Iterator[Result]:
    tasks, start = target.shape[1], None if start is None else start.reshape(-1)
    if tasks > 1:
        stored = design.stored_matrix()
        entries = design.columns(np.arange(design.shape[1])) if stored is None else stored
        design = sp.kron(sp.csr_array(entries), sp.eye_array(tasks), "csr")
    loss = LeastSquares(design, target.reshape(-1)) + (NonNegative() if levels.is_positive else 0)
    ridges = np.repeat(levels.ridges, tasks)
    if tasks == 1 and np.ptp(levels.l2) == 0:
        norms = (L1(level * levels.weights) for level in levels.l1)
        yield from follow(loss + SquaredL2(levels.l2[0] * ridges), norms, x0=start, **options)
        return
    for l1, l2 in zip(levels.l1, levels.l2, strict=True):
        norm = L1(l1 * levels.weights) if tasks == 1 else GroupL2(tasks, l1 * levels.weights)
        result = solve_quietly(loss + norm + SquaredL2(l2 * ridges), x0=start, **options)
        start = result.x
        yield result
