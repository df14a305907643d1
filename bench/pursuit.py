"""The pursuit workload."""

import argparse
import time
from functools import partial
from typing import Any

import numpy as np
import scipy.sparse as sp
from harness import Entrant, arguments, race
from scipy.sparse.linalg import LinearOperator

import fastadmm as fa

ACCURACY = 1e-6


def instance(n: int, seed: int) -> tuple[Any, Any, Any]:
    """Eight nonzeros in each unit column, n/4 rows, and n/40 true nonzeros."""
    rng, m = np.random.default_rng(seed), n // 4
    rows = np.sort(rng.integers(0, m - 7, (n, 8), np.int32), axis=1) + np.arange(8, dtype=np.int32)
    entries = rng.standard_normal((n, 8))
    entries /= np.linalg.norm(entries, axis=1, keepdims=True)
    E = sp.csc_array((entries.ravel(), rows.ravel(), np.arange(n + 1, dtype=np.int32) * 8), (m, n))
    truth = np.zeros(n)
    truth[rng.choice(n, n // 40, replace=False)] = rng.standard_normal(n // 40)
    return E, E @ truth, truth


def with_spgl1(E: Any, b: Any, limit: float, tol: float) -> Any:
    from spgl1 import spg_bp

    deadline, settings = time.perf_counter() + limit, {"opt_tol": tol, "bp_tol": tol, "ls_tol": tol}

    def product(x: Any) -> Any:
        if time.perf_counter() > deadline:
            raise TimeoutError
        return E @ x

    try:
        timed = LinearOperator(E.shape, product, E.T.__matmul__, dtype=float)
        return spg_bp(timed, b, iter_lim=10**6, dec_tol=1e-4, **settings)[0]
    except TimeoutError:
        return None


def with_scs(E: Any, b: Any, limit: float, tol: float) -> Any:
    """On the positive and negative parts of x, with conjugate gradients."""
    import scs

    n = E.shape[1]
    A = sp.vstack([sp.hstack([E, -E]), -sp.eye_array(2 * n)], "csc")
    data = {"A": A, "b": np.r_[b, np.zeros(2 * n)], "c": np.ones(2 * n)}
    settings = {"eps_abs": tol, "eps_rel": tol, "time_limit_secs": limit, "verbose": False}
    x = scs.solve(data, {"z": len(b), "l": 2 * n}, linear_solver="cpu_indirect", **settings)["x"]
    return x[:n] - x[n:]


def compare(n: int, args: argparse.Namespace) -> None:
    E, b, truth = instance(n, args.seed)

    def passes(x: Any) -> bool:
        return np.linalg.norm(x - truth) <= ACCURACY * np.linalg.norm(truth)

    def ours(tol: float) -> Any:
        result = fa.basis_pursuit(E, b, tol=tol)
        proved = abs(E.T @ result.y).max() <= 1 + 2 * tol
        return result.x if proved and abs(b @ result.y / result.objective + 1) < 2 * tol else None

    entrants = [
        Entrant("fastadmm", ours, [ACCURACY]),
        Entrant("spgl1", partial(with_spgl1, E, b, args.limit), [1e-4, 1e-5, 1e-6, 1e-7, 1e-8]),
    ]
    if n < 1e5:  # SCS looks at the clock too seldom to be given more
        entrants.append(Entrant("SCS", partial(with_scs, E, b, args.limit), [1e-5, 1e-6, 1e-7]))
    race(f"pursuit: {n:,} variables", entrants, passes, args, ("pursuit", n, "variables"))


if __name__ == "__main__":
    args = arguments(__doc__, limit=30)
    for size in (2_000, 20_000, 1_000_000):
        compare(40 * int(size * args.scale**2 / 40), args)
