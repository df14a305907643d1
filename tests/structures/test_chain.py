"""Fused lassos on a chain, however their differences are written, against CVXPY."""

import cvxpy as cp
import numpy as np
import pytest
import scipy.sparse as sp
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy.sparse.linalg import aslinearoperator

import fastadmm as fa
from fastadmm import functions as fn
from fastadmm import operators as op

N = 40
D, ORDER = np.diff(np.eye(N), axis=0), np.random.default_rng(0).permutation(N - 1)
WRITTEN = {
    "dense": D,
    "rows": sp.csr_array(D),
    "columns, negated": sp.csc_matrix(-D),
    "diagonals": sp.dia_array(D),
    "shuffled": sp.csr_array(D[ORDER] * np.where(ORDER % 2, 1, -1)[:, None]),
    "matrix-free": aslinearoperator(D),
    "gradient": op.Gradient((N,)),
    "a difference of operators": op.Identity(N - 1) @ sp.eye_array(N - 1, N, k=1) @ op.Identity(N)
    - op.Identity(N - 1) @ sp.eye_array(N - 1, N),
}


@pytest.mark.parametrize("name", WRITTEN)
def test_a_chain_is_recognised(name, rng):
    y = rng.normal(size=N).cumsum()
    result = fa.minimize(fn.SquaredL2().shift(y) + fn.L1(2) @ WRITTEN[name])
    assert (result.status, result.stages[-1], result.iterations) == ("solved", "chain", 1)
    assert_allclose(result.x, fn.TotalVariation1D(2).prox(y), atol=1e-12)


@given(st.integers(0, 10**6), st.sampled_from([1e-8, 0.1, 3.0, 1e4]), st.integers(0, 7))
def test_chains_and_near_misses_match_cvxpy(seed, lam, kind):
    rng, x = np.random.default_rng(seed), cp.Variable(N)
    y, rows = rng.integers(-3, 4, N) / 1.0, rng.integers(0, N - 1, N + 5)
    E = D[rows] * rng.integers(-2, 3, (len(rows), 1))  # with repeated, missing and empty rows
    if kind == 1:
        E[3, rng.integers(N)] += 1e-3
    if kind == 2:
        E[0] = np.eye(N)[0] - np.eye(N)[-1]
    curvature = rng.integers(kind != 3, 4, N) / 1.0 if kind in (3, 4) else np.full(N, 2.0)
    weights, slope = lam * rng.integers(0, 3, len(E)), 0.1 * curvature * rng.normal(size=N)
    f = fn.SquaredL2(curvature).shift(y) + fn.L1(weights) @ sp.csr_array(E) + fn.Linear(slope)
    cost, bounds = curvature @ (x - y) ** 2 / 2 + weights @ cp.abs(E @ x) + slope @ x, []
    if kind in (5, 6):
        f, cost = f + fn.L1(0.7), cost + 0.7 * cp.norm1(x)
    if kind in (4, 6):
        f, bounds = f + fn.Box(-1, 2), [x >= -1, x <= 2]
    result = fa.minimize(f)
    assert result.success
    least = cp.Problem(cp.Minimize(cost), bounds).solve(cp.CLARABEL)
    assert f(result.x) == pytest.approx(least, 1e-5, 1e-5)


def test_a_long_signal_far_from_zero_has_the_running_sum_as_its_dual(rng):
    y = 1e6 + np.repeat(rng.normal(size=50), 1000) + rng.normal(size=50_000)
    differences = sp.eye_array(len(y) - 1, len(y), k=1) - sp.eye_array(len(y) - 1, len(y))
    result = fa.minimize(fn.SquaredL2().shift(y) + fn.L1(20) @ differences)
    dual, jumps = np.cumsum(result.x - y), np.diff(result.x)
    assert result.success
    assert abs(dual).max() < 20.001
    assert_allclose(dual[:-1][jumps != 0], 20 * np.sign(jumps[jumps != 0]), atol=1e-3)
