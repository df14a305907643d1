"""Programs of many blocks or stages, on one machine and over nodes, against HiGHS."""

from functools import partial

import dask
import numpy as np

import fastadmm as fa
from fastadmm import distributed
from tests.oracles.block_problems import Decomposed, controller
from tests.verdicts.outcomes import (
    MOST_ITERATIONS,
    check_optimality,
    expect,
    one_of,
    require,
    status_by_highs,
)


def drawn(rng, *counts):
    kind = one_of(rng, "rows", "copies", "ring")
    return Decomposed(rng, kind, one_of(rng, *counts), rng.integers(2), rng.random() < 0.3)


def compare(stated, result):
    arrays = stated.arrays()
    expect(result.status, status_by_highs(*arrays))
    if result.success:
        check_optimality(*arrays, result.x, stated.multipliers(result), 1e-3)


def blocks(rng):
    stated = drawn(rng, 30, 41, 70)
    compare(stated, fa.solve(stated.problem(), max_iter=MOST_ITERATIONS))


def nodes(rng):
    stated = drawn(rng, 2, 5, 9, 40)
    with dask.config.set(scheduler="synchronous"):
        result = distributed.solve(stated.problem(), nodes=one_of(rng, 1, 2, 3))
    compare(stated, result)
    if result.status == "unbounded":
        require(stated.joined("cost") @ result.certificate < 0, "the ray does not descend")


def units(rng):
    """Each block has units of its own, and the costs have any size."""
    stated, cost = drawn(rng, 3, 9, 40), 10.0 ** rng.integers(-8, 9)
    P, q, A, lower, upper = arrays = stated.arrays()
    status, sizes = status_by_highs(*arrays), 10.0 ** rng.integers(-4, 5, len(stated.parts))
    problem = stated.rescaled(
        sizes, cost, one_of(rng, np.inf, 1e8) if status == "solved" else np.inf
    )
    with dask.config.set(scheduler="synchronous"):
        result = one_of(rng, partial(distributed.solve, nodes=2), fa.solve)(problem, max_iter=2000)
    expect(result.status, status)
    if result.success:
        x = np.concatenate([unit * result[k] for k, unit in enumerate(sizes)])
        best = fa.qp(*arrays, tol=1e-9)
        check_optimality(*arrays, best.x, best.y, 1e-6)
        outside = np.maximum(lower - A @ x, A @ x - upper) / (1 + abs(A) @ abs(x))
        require(outside.max() < 1e-4, f"solved, but outside by {outside.max():.0e}")
        excess = (x @ (P @ x / 2 + q) - best.objective) / (1 + abs(best.objective))
        require(abs(excess) < 1e-4, f"solved, with the objective off by {excess:.0e}")


def stages(rng):
    """A run of updates to the start and to the matrix."""
    P, q, A, lower, upper = controller(
        rng, one_of(rng, 6, 9, 14), one_of(rng, 25, 40), rng.integers(2)
    )
    program = fa.QP(P, q, A, lower, upper, max_iter=MOST_ITERATIONS)
    for _ in range(4):
        result = program.solve()
        expect(result.status, status_by_highs(P, q, A, lower, upper))
        if result.success:
            check_optimality(P, q, A, lower, upper, result.x, result.y, 1e-4)
        factors = np.where(lower == upper, rng.normal(1, 0.5, len(lower)), one_of(rng, 1, 1, 0.7))
        lower, upper, is_new = lower * factors, upper * factors, rng.random() < 0.3
        A.data *= rng.normal(1, 0.02 * is_new, A.nnz)
        program.update(A=A if is_new else None, lower=lower, upper=upper)


def regular(rng):
    """Blocks that presolve may spare, through a run of updates to the costs, bounds and matrix."""
    kind, count = one_of(rng, "rows", "copies", "ring"), one_of(rng, 110, 150, 260)
    stated = Decomposed(rng, kind, count, rng.random() < 0.3, rng.random() < 0.3, is_regular=True)
    P, q, A, lower, upper = stated.arrays()
    program = fa.QP(P, q, A, lower, upper, max_iter=MOST_ITERATIONS, threads=one_of(rng, 1, 3))
    for _ in range(3):
        result = program.solve()
        expect(result.status, status_by_highs(P, q, A, lower, upper))
        if result.success:
            check_optimality(P, q, A, lower, upper, result.x, result.y, 1e-3)
        changed, place = one_of(rng, "costs", "bounds", "matrix"), rng.integers(len(lower))
        if changed == "costs":
            program.update(q=(q := q * rng.integers(0, 3, len(q)) + (rng.random(len(q)) < 0.002)))
        elif changed == "bounds":
            moves = one_of(rng, -1, 1) * (np.arange(len(lower)) == one_of(rng, 0, place))
            program.update(lower=(lower := lower + moves), upper=(upper := upper + moves))
        else:
            A.data[one_of(rng, 0, A.indptr[place] % A.nnz)] *= one_of(rng, 0, -1, 2)
            program.update(A=A)


TRIALS = [blocks, nodes, units, stages, regular]
