"""How the Halpern iteration's time and memory grow, on a packing program."""

import time
import tracemalloc

import numpy as np
import scipy.sparse as sp
from harness import arguments, remark

import fastadmm as fa
from fastadmm import functions as fn

WIDTH, ITERATIONS = 5, 100  # columns for each row


def measure(entries: int, each: int, seed: int) -> None:
    rng, n = np.random.default_rng(seed), entries // each
    band = n // WIDTH // each  # each column has one entry in each band of rows
    rows = rng.integers(0, band, (n, each), np.int32) + band * np.arange(each, dtype=np.int32)
    starts = np.arange(0, n * each + 1, each, dtype=np.int32)
    A = sp.csc_array((rng.random(n * each), rows.ravel(), starts), (band * each, n))
    block = fa.Block(fn.Linear(-rng.random(n)) + fn.Box(0, 1), A)
    tracemalloc.start()
    solver = fa.HalpernADMM(fa.Problem([block], np.ones(A.shape[0]), sense="<="), tol=0)
    solver.solve(max_iter=ITERATIONS // 10)
    began = time.perf_counter()
    solver.solve(max_iter=ITERATIONS)
    seconds, peak = time.perf_counter() - began, tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    size = A.data.nbytes + A.indices.nbytes + A.indptr.nbytes
    remark(
        f"{entries:.0e} nonzeros, {each} a column",
        f"{1e9 * seconds / ITERATIONS / entries:.1f} ns for each in an iteration; "
        f"a peak of {peak / size:.1f} times the matrix, vectors included",
    )


if __name__ == "__main__":
    args = arguments(__doc__)
    for power in (6, 7, 8) if args.scale >= 1 else (5, 6):
        measure(10**power, 10, args.seed)
    measure(10**7 if args.scale >= 1 else 10**6, 100, args.seed)  # where the vectors hardly count
