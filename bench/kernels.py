"""The kernels workloads. Run with `pytest bench/kernels.py`; the ratios follow the table."""

import os
from functools import cache, partial

import numpy as np
import pytest
import scipy.linalg
import scipy.sparse as sp
from numpy.testing import assert_allclose

import fastadmm as fa
from fastadmm import functions as fn
from fastadmm.functions import CanonicalTerms
from fastadmm.operators._algebra import as_operator
from fastadmm_kernels.linalg import Cholesky
from fastadmm_kernels.prox import Threaded
from fastadmm_kernels.runtime import Team

pytestmark = pytest.mark.benchmark(max_time=0.25, min_rounds=9, warmup=True, warmup_iterations=2)
SCALE = float(os.environ.get("FASTADMM_BENCH_SCALE", "1"))
SIZES = [10**3, 10**5, 10**7] if SCALE == 1 else [10**5]
WHO = ["peer", "1 thread", "2 threads"]


def numpy_groups(width, v):
    rows = v.reshape(-1, width)
    return (rows * np.maximum(1 - 3 / np.linalg.norm(rows, axis=1), 0)[:, None]).ravel()


MAPS = {
    "soft threshold": (fn.L1(0.5), lambda v: v - np.clip(v, -0.5, 0.5)),
    **{
        f"block threshold of width {width}": (fn.GroupL2(width, 3), partial(numpy_groups, width))
        for width in (2, 10, 100)
    },
    "box projection": (fn.Box(-1, 1), lambda v: np.clip(v, -1, 1)),
}


@pytest.mark.parametrize("who", WHO)
@pytest.mark.parametrize("size", SIZES)
@pytest.mark.parametrize("name", MAPS)
def test_map_against_copy(benchmark, name, size, who):
    benchmark.group = f"{name}, {size:.0e} entries, against a copy"
    v, out = np.random.default_rng(0).standard_normal((2, size))
    if who == "peer":
        benchmark(np.copyto, out, v)
        return
    function, twin = MAPS[name]
    kernel = Threaded(CanonicalTerms(function, (size,)).own.kernel(), Team(int(who[0])))
    assert_allclose(benchmark(kernel, v, 1.0, out), twin(v), atol=1e-14)


@cache
def sparse_matrix(entries):
    side = entries // 20
    return sp.random_array((side, side), density=20 / side, rng=0).tocsr()


@pytest.mark.parametrize("who", WHO)
@pytest.mark.parametrize("entries", SIZES)
@pytest.mark.parametrize("adjoint", [False, True])
def test_sparse_product_against_scipy(benchmark, adjoint, entries, who):
    benchmark.group = f"sparse {'Eᵀy' if adjoint else 'Ex'}, {entries:.0e} nonzeros, against SciPy"
    matrix = sparse_matrix(entries)
    x, out = np.random.default_rng(0).standard_normal((2, matrix.shape[0]))
    peer = matrix.T if adjoint else matrix
    if who == "peer":
        benchmark(peer.__matmul__, x)
        return
    kernel = as_operator(matrix, "E").kernel(Team(int(who[0])))
    assert_allclose(benchmark(kernel.multiply, x, out, adjoint), peer @ x, atol=1e-12)


@pytest.mark.parametrize("who", WHO[:2])
@pytest.mark.parametrize("order", [30, 300, int(3000 * SCALE)])
def test_triangular_solves_against_scipy(benchmark, order, who):
    benchmark.group = f"triangular solves, order {order}, against SciPy"
    b = np.random.default_rng(0).standard_normal(order)
    matrix = np.eye(order) + np.outer(b, b)
    peer, factor = scipy.linalg.cho_factor(matrix), Cholesky(matrix.copy())
    factor.factor(Team())

    def ours():
        x = b.copy()
        factor.solve_in_place(x)
        return x

    solve = ours if who != "peer" else lambda: scipy.linalg.cho_solve(peer, b, check_finite=False)
    assert_allclose(matrix @ benchmark(solve), b, atol=1e-8)


@pytest.mark.filterwarnings("ignore::fastadmm.ConvergenceWarning")
@pytest.mark.parametrize("who", WHO[:2])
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
