"""Solves that take long in different ways, and how soon Ctrl-C and a time limit end them."""

import os
import signal
import threading
import time
from functools import partial

import numpy as np
import scipy.sparse as sp

import fastadmm as fa
from fastadmm import functions as fn
from fastadmm import operators as op


def dense_factor(rng):
    f = fn.LeastSquares(rng.random((7000, 6000)), rng.random(7000)) + fn.Box(0, 1)
    return partial(fa.minimize, f, "admm", linear_solver="dense")


def laplacian(side):
    line = sp.diags_array([-1.0, 2.1, -1.0], offsets=[-1, 0, 1], shape=(side, side))
    return sp.csr_array(sp.kronsum(sp.kronsum(line, line), line))


def sparse_factor(rng, side=40):
    P = laplacian(side)
    return partial(fa.qp, P, rng.normal(size=side**3), P, -1, 1, linear_solver="sparse")


def ordering(rng):
    return sparse_factor(rng, 60)


def sweeps(rng, n=10**6, **options):
    rows = rng.integers(0, n // 4, (n, 6), np.int32)
    E = sp.csc_array((rng.normal(size=6 * n), rows.ravel(), np.arange(n + 1) * 6), (n // 4, n))
    return partial(fa.basis_pursuit, E, rng.normal(size=n // 4), **options)


def conjugate_gradients(rng):
    return sweeps(rng, 200_000, method="admm", plain=True, linear_solver="cg")


def inner_loops(rng):
    blocks = [fa.Block(fn.L1(), rng.random((1500, 1500))) for _ in range(3)]
    return partial(fa.solve, fa.Problem(blocks, rng.random(1500)), "multiblock", plain=True)


def working_sets(rng):
    return partial(fa.lasso, rng.random((8000, 4000)), rng.normal(size=8000), 1e-3)


def image(rng):
    noisy = rng.random((2000, 2000))
    return partial(fa.reconstruct, op.Identity(noisy.shape), noisy, noisy.shape, 0.3)


def singular_values(rng):
    return partial(fa.robust_pca, rng.random((1600, 1600)))


def eigenvalues(rng):
    return partial(fa.graphical_lasso, np.corrcoef(rng.normal(size=(1600, 300))), 0.05)


def many_starts(rng):
    Q, A = rng.normal(size=(400, 400)), rng.random((20, 400))
    return partial(fa.nonconvex_qp, Q + Q.T, Q[0], A, A.sum(axis=1) / 2, 0, 1, starts=5000)


RUNS = [
    dense_factor, sparse_factor, ordering, sweeps, conjugate_gradients, inner_loops, working_sets,
    image, singular_values, eigenvalues, many_starts,
]  # fmt: skip


def timer_for(after, clock, action):
    """Runs the action after so many seconds. The list then holds the clock's reading."""
    due = []
    timer = threading.Timer(after, lambda: (due.append(clock()), action()))
    timer.start()
    return timer, due


def delay_of_ctrl_c(solve, after, clock):
    signal.signal(signal.SIGINT, signal.default_int_handler)  # a background job ignores it
    timer, due = timer_for(after, clock, lambda: os.kill(os.getpid(), signal.SIGINT))
    try:
        solve(tol=1e-12)
    except KeyboardInterrupt:
        return clock() - due[0]
    timer.cancel()
    raise AssertionError("the solve ended before the signal")


def delay_of_limit(solve, after, clock):
    timer, due = timer_for(after, clock, lambda: None)
    result = solve(tol=1e-12, time_limit=after)
    ended = clock()
    timer.join()
    assert result.status == "time_limit" or solve.func is fa.nonconvex_qp
    assert np.isfinite(result.x).all()
    return ended - due[0]


def delays(run, after, clock=time.perf_counter):
    """The delays of Ctrl-C and the limit, each measured once what came before has died down."""
    fa.tv_denoise(np.eye(30), 0.1), fa.robust_pca(np.eye(3))  # these compile
    solve, found = run(np.random.default_rng(0)), []
    for measure in (delay_of_ctrl_c, delay_of_limit):
        found.append(measure(solve, after, clock))
        for thread in set(threading.enumerate()) - {threading.current_thread()}:
            thread.join()
    return found
