"""Consensus on two workers against dask-glm, and what a round costs as the chunks multiply."""

import argparse
import pickle
from functools import partial
from typing import Any
from unittest import mock

import dask.array as da
import numpy as np
from distributed import Client, wait
from harness import Entrant, arguments, race, remark, run_chosen, timed

import fastadmm as fa
from fastadmm import distributed
from fastadmm.distributed._pools import LocalPool

ACCURACY, COLUMNS, SHARE = 1e-6, 100, 0.01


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


def with_dask_glm(family: Any, X: Any, y: Any, lam: float, setting: tuple[float, int]) -> Any:
    from dask_glm.algorithms import admm

    # `__wrapped__` leaves out its standardising, which would change the penalty.
    fixed = {"abstol": 0, "reltol": 0, "family": family, "over_relax": 1.5}
    return admm.__wrapped__(X, y, "l1", lam, rho=setting[0], max_iter=setting[1], **fixed)


def against_dask_glm(args: argparse.Namespace) -> None:
    from dask_glm.families import Logistic, Normal

    rows = int(1e6 * args.scale**2)
    with Client(
        n_workers=2, threads_per_worker=1, host="127.0.0.1", dashboard_address=None
    ) as client:
        wait(arrays := client.persist(list(sample(rows, 2, args.seed))))
        (X, y, labels), (A, b, signs) = arrays, da.compute(*arrays)
        # Its squared loss has no half, so its penalty is doubled.
        cases = {
            "lasso": (y, fa.functions.LeastSquares(A, b), Normal, 2, 0.3),
            "logistic_lasso": (labels, fa.functions.Logistic(A, signs), Logistic, 1, 0.02),
        }
        for name, (target, loss, family, factor, rho) in cases.items():
            lam = SHARE * abs(loss.gradient(np.zeros(COLUMNS))).max()
            whole, model = loss + fa.functions.L1(lam), getattr(distributed, name)
            least = fa.minimize(whole, tol=1e-9).objective
            entrants = [
                Entrant(
                    "fastadmm", lambda t, m=model, v=target, w=lam: m(X, v, w, tol=t).x, [ACCURACY]
                ),
                Entrant(
                    "dask-glm",
                    partial(with_dask_glm, family, X, target, factor * lam),
                    [(rho * rows, count) for count in (11, 15, 20, 28)],
                ),
            ]
            race(
                f"{name}, {rows:,} × {COLUMNS} on two workers",
                entrants,
                lambda x, f=whole, v=least: f(x) <= v * (1 + ACCURACY),
                args,
            )


def traffic(args: argparse.Namespace) -> None:
    run = LocalPool.round
    for chunks in (2, 16, 256)[: 3 if args.scale >= 1 else 2]:
        X, y, _ = (a.persist() for a in sample(int(64_000 * args.scale), chunks, args.seed))
        lam, sizes = SHARE * abs(X.T @ y).max().compute(), []

        def counted(pool: LocalPool, task: Any, sizes: list = sizes) -> Any:
            report = run(pool, task)
            sizes.append(len(pickle.dumps(task)) + len(pickle.dumps(report)))
            return report

        with mock.patch.object(LocalPool, "round", counted):
            result = distributed.lasso(X, y, lam)
        figures = f"{result.iterations} iterations, {len(sizes)} rounds, "
        remark(f"{chunks} chunks", figures + f"{np.median(sizes) / 1e3:.1f} kB a chunk a round")


def latency(args: argparse.Namespace) -> None:
    with Client(n_workers=2, threads_per_worker=1, host="127.0.0.1", dashboard_address=None):
        for chunks in (2, int(100 * args.scale**2)):
            wait(arrays := [a.persist() for a in sample(20_000, chunks, args.seed)])
            runs = (
                partial(distributed.lasso, *arrays[:2], 100, tol=0, max_iter=k) for k in (1, 6, 18)
            )
            _, short, long = (timed(run)[0] for run in runs)
            remark(f"{chunks} tiny chunks on two workers", f"{(long - short) / 14:.2g} s a round")


if __name__ == "__main__":
    run_chosen((against_dask_glm, traffic, latency), arguments(__doc__, limit=120))
