"""Linear and quadratic programs stated as terms and as blocks, against `qp` on the same arrays."""

import statistics
import time
from collections.abc import Callable, Iterator
from functools import partial
from typing import Any

import numpy as np
import scipy.sparse as sp
from harness import arguments, data_folder, record

import fastadmm as fa
from fastadmm import functions as fn

NETLIB = ("afiro", "adlittle", "share2b", "e226", "25fv47")
SECONDS = 1.0  # for each pair

Pair = tuple[str, Callable[[], fa.Result], Callable[[], fa.Result]]


def as_terms(name: str, P: Any, q: Any, A: Any, lower: Any, upper: Any) -> Pair:
    cost = fn.Linear(q) if P is None else fn.Quadratic(P, q)
    stated = partial(fa.minimize, cost + fn.Polyhedron(A, lower, upper))
    return f"{name}, as terms", stated, partial(fa.qp, P, q, A, lower, upper)


def random_terms(rng: np.random.Generator, n: int) -> Pair:
    root, A = rng.standard_normal((n, n)), rng.standard_normal((2 * n, n))
    arrays = root.T @ root / n + 0.1 * np.eye(n), rng.standard_normal(n), A, -1.0, 1.0
    return as_terms(f"QP of {n} variables", *arrays)


def random_blocks(rng: np.random.Generator, count: int, is_linear: bool) -> Pair:
    """Blocks of 4 variables in a box, with 20 shared rows."""
    matrices, costs = rng.standard_normal((count, 20, 4)), rng.standard_normal((count, 4))
    rhs, weights = sum(matrices @ np.full(4, 0.5)), rng.uniform(1, 2, (count, 4))
    blocks = []
    for E, cost, weight in zip(matrices, costs, weights, strict=True):
        function = fn.Linear(cost) + fn.Box(0, 1)
        blocks.append(fa.Block(function if is_linear else function + fn.SquaredL2(weight), E))
    n, P = 4 * count, None if is_linear else sp.diags_array(weights.ravel(), format="csr")
    A = sp.vstack([sp.csr_array(np.hstack(list(matrices))), sp.eye_array(n)], "csr")
    flat = partial(fa.qp, P, costs.ravel(), A, np.r_[rhs, np.zeros(n)], np.r_[rhs, np.ones(n)])
    name = f"{'LP' if is_linear else 'QP'} of {count} blocks"
    return name, partial(fa.solve, fa.Problem(blocks, rhs)), flat


def pairs() -> Iterator[Pair]:
    rng = np.random.default_rng(0)
    yield from (random_terms(rng, n) for n in (5, 20, 100, 400))
    for count in (10, 30, 300, 3000):
        yield from (random_blocks(rng, count, is_linear) for is_linear in (True, False))
    for name in NETLIB if (folder := data_folder()) else ():
        for path in (folder / "netlib").glob(f"{name}.*"):
            model = fa.io.read(path)
            yield as_terms(name, None, model.q, model.A, model.lower, model.upper)


def median_times(*calls: Callable[[], fa.Result]) -> list[float]:
    times: list[list[float]] = [[] for _ in calls]
    began = time.perf_counter()
    while len(times[0]) < 5 or time.perf_counter() - began < SECONDS:
        for call, own in zip(calls, times, strict=True):
            start = time.perf_counter()
            call()
            own.append(time.perf_counter() - start)
    return [statistics.median(own) for own in times]


def main() -> None:
    arguments(__doc__)
    for name, stated, flat in pairs():
        ours, theirs = stated(), flat()
        assert ours.success, name
        assert abs(ours.objective - theirs.objective) <= 1e-5 * abs(theirs.objective), name
        record(name, dict(zip(("fastadmm", "qp"), median_times(stated, flat), strict=True)))


if __name__ == "__main__":
    main()
