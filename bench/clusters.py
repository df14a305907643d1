"""Consensus on two workers against dask-glm, and what a round costs as the chunks multiply."""

import argparse
import pickle
import time
from collections.abc import Callable
from contextlib import suppress
from functools import partial
from typing import Any
from unittest import mock

import dask.array as da
import numpy as np
from distributed import Client, wait
from harness import arguments, record, remark, run_chosen, sizes, timed, trace

import fastadmm as fa
from fastadmm import distributed
from fastadmm.distributed._pools import LocalPool

ACCURACY, COLUMNS, SHARE = 1e-6, 100, 0.01
TWO_WORKERS = {
    "n_workers": 2,
    "threads_per_worker": 1,
    "host": "127.0.0.1",
    "dashboard_address": None,
}


def sample(rows: int, chunks: int, seed: int) -> tuple[Any, Any, Any]:
    """Neighbouring columns are correlated, and a fifth of them matter."""
    rng, spaces = np.random.default_rng(seed), np.arange(COLUMNS)
    root = np.linalg.cholesky(0.6 ** abs(spaces[:, None] - spaces)).T
    lazy = da.random.default_rng(seed)
    X = lazy.standard_normal((rows, COLUMNS), chunks=(-(-rows // chunks), -1)).map_blocks(
        np.dot, root
    )
    truth = rng.standard_normal(COLUMNS) * (rng.random(COLUMNS) < 0.2)
    y = X @ truth + lazy.logistic(size=rows, chunks=X.chunks[:1])
    return X, y, (y > 0).astype(float)


def dask_glm_time(given: tuple, passes: Callable, limit: float, **settings: Any) -> float:
    """Until its first iterate that passes, without the time of our checks."""
    from dask_glm.algorithms import admm
    from dask_glm.regularizers import L1

    class Watched(L1):
        spent, resumed = 0.0, time.perf_counter()

        def proximal_operator(self, beta: Any, t: float) -> Any:
            z = super().proximal_operator(beta, t)
            self.spent += time.perf_counter() - self.resumed
            if self.spent > limit or passes(z):
                raise StopIteration
            self.resumed = time.perf_counter()
            return z

    (X, y, lam), penalty = given, Watched()
    with suppress(StopIteration):  # `__wrapped__` leaves out the standardising, which changes lam
        admm.__wrapped__(X, y, penalty, lam, max_iter=10**6, abstol=0, reltol=0, **settings)
    return min(penalty.spent, limit)


def spread_out(client: Client, array: Any) -> Any:
    """One chunk on each worker. Dask's own placing can leave a worker idle."""
    chunks = zip(array.to_delayed().ravel(), array.chunks[0], client.nthreads(), strict=True)
    held = [(client.compute(chunk, workers=worker), rows) for chunk, rows, worker in chunks]
    wait([future for future, _ in held])
    return da.concatenate([da.from_delayed(f, (rows, *array.shape[1:]), float) for f, rows in held])


def against_dask_glm(args: argparse.Namespace) -> None:
    from dask_glm.families import Logistic, Normal

    rows = int(1e6 * args.scale**2)
    with Client(**TWO_WORKERS) as client:
        arrays = sample(rows, 2, args.seed)
        X, y, labels = (spread_out(client, array).persist() for array in arrays)
        A, b, signs = da.compute(*arrays, scheduler="threads")
        # Its squared loss has no half, so its penalty is doubled.
        cases = {
            "lasso": (y, fa.functions.LeastSquares(A, b), Normal, 2, 0.3),
            "logistic_lasso": (labels, fa.functions.Logistic(A, signs), Logistic, 1, 0.02),
        }
        for name, (target, loss, family, factor, rho) in cases.items():
            lam = SHARE * abs(loss.gradient(np.zeros(COLUMNS))).max()
            whole, ours = loss + fa.functions.L1(lam), getattr(distributed, name)
            most = fa.minimize(whole, tol=1e-9).objective * (1 + ACCURACY)
            runs = [timed(partial(ours, X, target, lam)) for _ in range(min(args.repeats, 3) + 1)]
            assert whole(runs[-1][1].x) <= most
            theirs = dask_glm_time(
                (X, target, factor * lam),
                lambda x, whole=whole, most=most: whole(x) <= most,
                args.limit,
                family=family,
                rho=rho * rows,
                over_relax=1.5,
            )
            times = {"fastadmm": np.median([run[0] for run in runs[1:]]), "dask-glm": theirs}
            failed = ["dask-glm"] * (theirs == args.limit)
            trace(name, rows, "rows", times, failed)
            if args.is_tabled:
                record(f"{name}, {rows:,} × {COLUMNS} on two workers", times, failed)


def traffic(args: argparse.Namespace) -> None:
    run = LocalPool.round
    for chunks in (2, 16, 256)[: 3 if args.scale >= 1 else 2]:
        X, y, _ = (a.persist() for a in sample(int(64_000 * args.scale), chunks, args.seed))
        lam, moved = SHARE * abs(X.T @ y).max().compute(), []

        def counted(pool: LocalPool, task: Any, moved: list = moved) -> Any:
            report = run(pool, task)
            moved.append(len(pickle.dumps(task)) + len(pickle.dumps(report)))
            return report

        with mock.patch.object(LocalPool, "round", counted):
            result = distributed.lasso(X, y, lam)
        figures = f"{result.iterations} iterations, {len(moved)} rounds, "
        remark(f"{chunks} chunks", figures + f"{np.median(moved) / 1e3:.1f} kB a chunk a round")


def latency(args: argparse.Namespace) -> None:
    with Client(**TWO_WORKERS):
        for chunks in (2, int(100 * args.scale**2)):
            wait(arrays := [a.persist() for a in sample(20_000, chunks, args.seed)])
            runs = (
                partial(distributed.lasso, *arrays[:2], 100, tol=0, max_iter=k) for k in (1, 6, 18)
            )
            _, short, long = (timed(run)[0] for run in runs)
            remark(f"{chunks} tiny chunks on two workers", f"{(long - short) / 14:.2g} s a round")


if __name__ == "__main__":
    chosen = arguments(__doc__, limit=120)
    for scaled in sizes(chosen, 0.1, 0.3):
        run_chosen((against_dask_glm,), scaled)
    run_chosen((traffic, latency), chosen)
