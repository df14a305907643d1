"""The pursuit workload, and the cost of a sweep."""

import argparse
from functools import partial
from typing import Any

import numpy as np
import scipy.sparse as sp
from harness import Entrant, arguments, race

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


def with_spgl1(E: Any, b: Any, tol: float) -> Any:
    from spgl1 import spg_bp

    return spg_bp(E, b, iter_lim=10**6, opt_tol=tol, bp_tol=tol, dec_tol=1e-4, ls_tol=tol)[0]


def main(args: argparse.Namespace) -> None:
    E, b, truth = instance(int(20_000 * args.scale), args.seed)

    def passes(x: Any) -> bool:
        return np.linalg.norm(x - truth) <= ACCURACY * np.linalg.norm(truth)

    def ours(tol: float) -> Any:
        result = fa.basis_pursuit(E, b, tol=tol)
        proved = abs(E.T @ result.y).max() <= 1 + 2 * tol
        return result.x if proved and abs(b @ result.y / result.objective + 1) < 2 * tol else None

    entrants = [
        Entrant("fastadmm", ours, [ACCURACY]),
        Entrant("spgl1", partial(with_spgl1, E, b), [1e-4, 1e-5, 1e-6, 1e-7, 1e-8]),
    ]
    race(f"pursuit: n = {len(truth)}", entrants, passes, args)


if __name__ == "__main__":
    main(arguments(__doc__))
