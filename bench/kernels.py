"""The public kernels from Python, checks included. Run with `pytest bench/kernels.py`."""

import os
from functools import cache, partial

import numpy as np
import pytest
import scipy.linalg
import scipy.sparse as sp
from numpy.testing import assert_allclose

import fastadmm as fa
from fastadmm import functions as fn
from fastadmm import kernels

pytestmark = pytest.mark.benchmark(max_time=0.2, min_rounds=9, warmup=True, warmup_iterations=2)
SCALE = float(os.environ.get("FASTADMM_BENCH_SCALE", "1"))
SIZES = [10**2, 10**3, 10**5, 10**7] if SCALE == 1 else [10**5]
WHO = ["peer", "fastadmm"]


def numpy_threshold(v):
    return v - v.clip(-0.5, 0.5)


def numpy_groups(v):
    rows = v.reshape(-1, 10)
    shares = np.maximum(1 - 3 / np.sqrt(np.einsum("ij,ij->i", rows, rows)), 0)
    return (rows * shares[:, None]).ravel()


MAPS = {
    "soft threshold": (lambda v: kernels.soft_threshold(v, 0.5), numpy_threshold),
    "`L1.prox`": (fn.L1(0.5).prox, numpy_threshold),
    "block threshold": (lambda v: kernels.block_threshold(v, 3.0, 10), numpy_groups),
    "box projection": (lambda v: kernels.project_box(v, -1.0, 1.0), lambda v: v.clip(-1.0, 1.0)),
}


@pytest.mark.parametrize("who", WHO)
@pytest.mark.parametrize("size", SIZES)
@pytest.mark.parametrize("name", MAPS)
def test_map_against_numpy(benchmark, name, size, who):
    benchmark.group = f"{name}, {size:.0e} entries, against NumPy"
    v, (ours, twin) = np.random.default_rng(0).standard_normal(size), MAPS[name]
    assert_allclose(benchmark(twin if who == "peer" else ours, v), twin(v), atol=1e-14)


@cache
def sparse_matrix(entries):
    side = max(entries // 20, 20)
    return sp.random_array((side, side), density=entries / side**2, rng=0).tocsr()


@pytest.mark.parametrize("who", WHO)
@pytest.mark.parametrize("entries", SIZES)
@pytest.mark.parametrize("adjoint", [False, True])
def test_sparse_product_against_scipy(benchmark, adjoint, entries, who):
    benchmark.group = f"sparse {'Eᵀy' if adjoint else 'Ex'}, {entries:.0e} nonzeros, against SciPy"
    matrix = sparse_matrix(entries)
    x = np.random.default_rng(0).standard_normal(matrix.shape[0])
    peer = matrix.T if adjoint else matrix
    call = (peer.__matmul__, x) if who == "peer" else (kernels.product, matrix, x, adjoint)
    assert_allclose(benchmark(*call), peer @ x, atol=1e-12)


@pytest.mark.parametrize("who", WHO)
@pytest.mark.parametrize("order", [10, 300, int(3000 * SCALE)])
def test_back_substitution_against_scipy(benchmark, order, who):
    benchmark.group = f"back substitution, order {order}, against SciPy"
    rng = np.random.default_rng(0)
    U, b = np.triu(rng.random((order, order))) + order * np.eye(order), rng.random(order)
    solve = scipy.linalg.solve_triangular if who == "peer" else kernels.back_substitute
    assert_allclose(U @ benchmark(solve, U, b), b, atol=1e-10)


@pytest.mark.parametrize("who", WHO)
@pytest.mark.parametrize("side", [10, 100, 1000])
def test_accelerated_loop_against_numpy(benchmark, side, who):
    benchmark.group = f"300 accelerated steps, {side} × {side}, against FISTA in NumPy"
    rng = np.random.default_rng(0)
    A, b = np.eye(side) + rng.standard_normal((side, side)) / (4 * side**0.5), rng.random(side)
    loss, penalty, step = fn.LeastSquares(A, b), fn.L1(0.1), np.linalg.norm(A, 2) ** -2

    def fista():
        x = ahead = np.zeros(side)
        for k in range(300):
            v, last = ahead - step * ((A @ ahead - b) @ A), x
            x = v - v.clip(-0.1 * step, 0.1 * step)
            ahead = x + k / (k + 3) * (x - last)
        return x

    ours = partial(kernels.accelerated_gradient, loss, penalty, np.zeros(side), 300, threads=2)
    assert_allclose(benchmark(fista if who == "peer" else ours), fista(), atol=1e-3)


@pytest.mark.filterwarnings("ignore::fastadmm.ConvergenceWarning")
@pytest.mark.parametrize("who", WHO)
def test_tiny_iteration_against_numpy(benchmark, who):
    benchmark.group = "20,000 iterations of a 10-variable lasso, against NumPy"
    rng = np.random.default_rng(0)
    A, b, count = rng.standard_normal((15, 10)), rng.standard_normal(15), 20_000

    def in_numpy():
        inverse, pull = np.linalg.inv(A.T @ A + np.eye(10)), A.T @ b
        z, y = np.zeros((2, 10))
        for _ in range(count):
            v = inverse @ (pull + z - y) + y
            y = np.minimum(np.maximum(v, -0.5), 0.5)
            z = v - y
        return z

    def ours():
        return fa.lasso(A, b, 0.5, method="admm", plain=True, rho=1, tol=0, max_iter=count).x

    assert_allclose(benchmark(in_numpy if who == "peer" else ours), in_numpy(), atol=1e-12)
