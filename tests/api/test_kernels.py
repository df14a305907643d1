"""The public kernels against NumPy and SciPy, from Python and from compiled code."""

import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor

import numba
import numpy as np
import pytest
import scipy.linalg
import scipy.sparse as sp
from hypothesis import given
from hypothesis import strategies as st
from numpy import inf, nan
from numpy.testing import assert_allclose, assert_array_equal

import fastadmm as fa
from fastadmm import functions as fn
from fastadmm import kernels
from fastadmm.kernels import (
    back_substitute,
    block_threshold,
    product,
    project_box,
    soft_threshold,
)

SEEDS = st.integers(0, 2**32)
COMPILED = {
    soft_threshold: numba.njit(
        lambda v, t, out=None, threads=1: soft_threshold(v, t, out, threads)
    ),
    block_threshold: numba.njit(
        lambda v, t, sizes, out=None, threads=1: block_threshold(v, t, sizes, out, threads)
    ),
    project_box: numba.njit(
        lambda v, a, b, out=None, threads=1: project_box(v, a, b, out, threads)
    ),
    product: numba.njit(
        lambda E, x, transpose=False, out=None, threads=1: product(E, x, transpose, out, threads)
    ),
    back_substitute: numba.njit(lambda U, b, out=None: back_substitute(U, b, out=out)),
}
BOTH_WAYS = pytest.mark.parametrize("way", [lambda f: f, COMPILED.get], ids=["python", "njit"])
pytestmark = pytest.mark.xdist_group("kernels")  # so that each is compiled once


def shortened(v, t, sizes):
    groups = np.split(v, np.cumsum(sizes)[:-1])
    levels = np.broadcast_to(t, len(sizes))
    shares = [max(1 - a / (np.linalg.norm(g) or 1), 0) for g, a in zip(groups, levels, strict=True)]
    return np.repeat(shares, sizes) * v


@BOTH_WAYS
@given(SEEDS, st.sampled_from([0, 1, 2, 17, 5000, 300_000]), st.sampled_from([1, 3]))
def test_the_entrywise_maps_match_numpy(way, seed, size, threads):
    rng = np.random.default_rng(seed)
    v, t = rng.normal(size=size), rng.random(size) if seed % 2 else 0.5
    expected = np.sign(v) * np.maximum(abs(v) - t, 0)
    assert_array_equal(way(soft_threshold)(v, t, None, threads), expected)
    assert_array_equal(way(project_box)(v, -t, inf, None, threads), np.clip(v, -t, inf))
    assert way(soft_threshold)(v, t, v, threads) is v
    assert_array_equal(v, expected)


@BOTH_WAYS
@given(SEEDS, st.sampled_from([1, 2, 3, 9, 700, None]), st.sampled_from([1, 3]))
def test_the_block_threshold_matches_numpy(way, seed, width, threads):
    rng = np.random.default_rng(seed)
    count = int(rng.choice([1, 5, 300]))
    sizes = np.full(count, width) if width else rng.choice([1, 2, 2, 2, 2000], count)
    v = rng.normal(size=sizes.sum()) * np.repeat(rng.random(count) < 0.9, sizes)
    t = rng.random(count) * sizes**0.5 if seed % 2 else 1.5
    found = way(block_threshold)(v, t, width or sizes, None, threads)
    assert_allclose(found, shortened(v, t, sizes), atol=1e-13)


@BOTH_WAYS
@pytest.mark.parametrize("kind", [sp.csr_array, sp.csc_matrix])
@pytest.mark.parametrize("index", [np.int32, np.int64])
@pytest.mark.parametrize("shape", [(0, 3), (3, 0), (7, 5), (900, 700)])
def test_the_product_matches_scipy(way, kind, index, shape):
    rng = np.random.default_rng(0)
    E = kind(rng.normal(size=shape) * (rng.random(shape) < 0.3) * (rng.random((shape[0], 1)) < 0.8))
    E.indptr, E.indices = E.indptr.astype(index), E.indices.astype(index)
    x, y = rng.normal(size=shape[1]), rng.normal(size=shape[0])
    for threads in (1, 3):
        assert_allclose(way(product)(E, x, False, np.full(shape[0], nan), threads), E @ x, 0, 1e-12)
        assert_allclose(way(product)(E, y, True, np.full(shape[1], nan), threads), y @ E, 0, 1e-12)


@BOTH_WAYS
@pytest.mark.parametrize("kind", [np.array, np.asfortranarray, sp.csr_array, sp.csc_array])
@pytest.mark.parametrize("size", [1, 6, 150])
def test_back_substitution_matches_scipy(way, kind, size):
    rng = np.random.default_rng(size)
    U = np.triu(rng.normal(size=(size, size)) * (rng.random((size, size)) < 0.3), 1)
    U, b = U + np.diag(rng.choice([-5.0, 4.0], size)), rng.normal(size=size)
    expected = scipy.linalg.solve_triangular(U, b)
    assert_allclose(way(back_substitute)(kind(U), b), expected, atol=1e-11)
    assert way(back_substitute)(kind(U), b, b) is b
    assert_allclose(b, expected, atol=1e-11)


def test_entries_may_be_unsorted_and_repeated():
    U = sp.csr_array(([3.0, 1.0, 1.0, 4.0, 0.0], [1, 0, 0, 1, 0], [0, 3, 5]), (2, 2))
    assert_allclose(back_substitute(U, np.array([8.0, 8.0])), [1, 2])
    assert_allclose(product(U, np.array([1.0, 2.0])), [8, 8])


def test_other_types_and_layouts_are_converted():
    v = np.arange(-6, 6).reshape(3, 4).T
    expected = np.sign(v) * np.maximum(abs(v) - np.array([1, 2, 3]), 0)
    assert_array_equal(soft_threshold(v, [1, 2, 3]), expected)
    assert_array_equal(COMPILED[soft_threshold](v, 2), soft_threshold(v.astype("f4"), 2))
    assert_array_equal(COMPILED[project_box](v, None, 1), project_box(v, None, 1))
    assert_allclose(COMPILED[block_threshold](np.array([3, 4, 1]), 2.5, (2, 1)), [1.5, 2, 0])
    assert_array_equal(product(sp.coo_array(v), [1, 1, 1]), v.sum(1))


V, SQUARE = np.array([1.0, 2.0, 3.0, 4.0]), np.triu(np.ones((4, 4)))


def corrupt(name, place, value):
    matrix = sp.csr_array(SQUARE)
    getattr(matrix, name)[place] = value
    return matrix


@BOTH_WAYS
@pytest.mark.parametrize(
    ("function", "arguments", "message"),
    [
        (soft_threshold, (np.array([1.0, nan]), 1.0), "NaN"),
        (soft_threshold, (V, -1.0), "negative"),
        (soft_threshold, (V, nan), "NaN|finite"),
        (soft_threshold, (V, V[:3]), "fit"),
        (soft_threshold, (V, 1.0, np.zeros(3)), "shape"),
        (soft_threshold, (V[:3], 1.0, V[1:]), "overlaps"),
        (soft_threshold, (V, 1.0, None, 0), "threads"),
        (block_threshold, (V, 1.0, 3), "cover"),
        (block_threshold, (V, 1.0, 0), "positive|at least 1"),
        (block_threshold, (V, 1.0, np.array([5, -1])), "positive"),
        (block_threshold, (V, V, 2), "fit"),
        (project_box, (V, 1.0, 0.0), "lower is above upper"),
        (project_box, (V, inf, inf), "lower is"),
        (project_box, (np.array([inf]), 0.0, 1.0), "infinite"),
        (product, (sp.csr_array(SQUARE), V[:3]), "shape|fit"),
        (product, (sp.csr_array(SQUARE), V, False, V), "overlaps"),
        (product, (sp.csr_array(SQUARE), nan * V), "NaN"),
        (product, (corrupt("data", 0, nan), V), "NaN"),
        (product, (corrupt("indices", 2, 4), V), "corrupt"),
        (product, (corrupt("indices", 2, -1), V, True), "corrupt"),
        (product, (corrupt("indptr", 4, 11), V), "corrupt"),
        (product, (corrupt("indptr", 1, 9), V), "corrupt"),
        (back_substitute, (SQUARE.T, V), "upper triangular"),
        (back_substitute, (sp.csr_array(SQUARE.T), V), "upper triangular"),
        (back_substitute, (np.triu(SQUARE, 1), V), "singular"),
        (back_substitute, (sp.csc_array(np.triu(SQUARE, 1)), V), "singular"),
        (back_substitute, (corrupt("indices", 2, 4), V), "corrupt"),
        (back_substitute, (SQUARE[:3], V), "square|fit"),
        (back_substitute, (np.diag([1, inf, 1, 1]), V), "infinite"),
    ],
)
def test_bad_input_is_explained_and_changes_nothing(way, function, arguments, message):
    with pytest.raises(ValueError, match=message):
        way(function)(*arguments)
    assert_array_equal(V, [1, 2, 3, 4])


def test_a_fault_late_in_v_leaves_out_alone():
    v = np.append(np.ones(50_000), nan)
    with pytest.raises(ValueError, match="NaN"):
        soft_threshold(v, 0.5, out=v)
    assert (v[:-1] == 1).all()


@pytest.mark.parametrize("out", [[0.0] * 4, np.zeros(4, "f4"), np.zeros(8)[::2]])
def test_an_out_that_would_need_converting_is_refused(out):
    with pytest.raises((TypeError, ValueError), match="out must"):
        soft_threshold(V, 1.0, out=out)


def test_callers_on_several_threads_get_the_same_bits():
    rng = np.random.default_rng(0)
    E, y = (
        sp.random_array((3000, 200), density=0.3, random_state=rng, format="csr"),
        rng.normal(size=3000),
    )
    with ThreadPoolExecutor(4) as pool:
        found = list(pool.map(lambda _: product(E, y, True, threads=2), range(100)))
    assert all(np.array_equal(each, found[0]) for each in found)


CACHED = """
import numba, numpy as np, scipy.sparse as sp
from fastadmm import kernels
E = sp.csr_array(np.eye(2))
@numba.njit(cache=True)
def step(x):
    return kernels.soft_threshold(kernels.product(E, x), t=1.0)
print(step(np.array([3.0, -0.5])), sum(step.stats.cache_hits.values()))
"""


def test_a_compiled_caller_can_be_cached_on_disk(tmp_path):
    (script := tmp_path / "script.py").write_text(CACHED)
    said = [subprocess.check_output([sys.executable, script], text=True) for _ in range(2)]
    assert said == ["[2. 0.] 0\n", "[2. 0.] 1\n"]


@pytest.mark.parametrize(
    "function",
    [fn.L1(0.5), 2 * fn.L1(V), fn.Box(2, 3), 0 * fn.Box(2, 3), 3 * fn.GroupL2(2, [1, 2])],
)
def test_the_direct_prox_is_the_general_one(function):
    assert_allclose(function.prox(V, 0.3), function.prox(V.tolist(), 0.3), 1e-15)
    for step in (0.0, -1.0, nan, inf):
        with pytest.raises(ValueError, match="step"):
            function.prox(V, step)


@pytest.mark.parametrize("kind", ["squares", "logistic", "huber"])
def test_the_accelerated_loop_converges_as_the_square_of_its_steps(kind):
    rng = np.random.default_rng(1)
    A, b = rng.normal(size=(30, 40)), rng.normal(size=30)
    smooth = {
        "squares": fn.LeastSquares(A, b) + fn.Linear(0.1),
        "logistic": fn.Logistic(A, b > 0) + fn.SquaredL2(0.01).shift(1),
        "huber": fn.Huber().shift(b) @ A + fn.Huber(0.1),
    }[kind]
    best, bound = fa.minimize(smooth + fn.L1(), tol=1e-10), np.linalg.norm(A, 2) ** 2 + 1
    for steps in (10, 100, 1000):
        x = kernels.accelerated_gradient(smooth, fn.L1(), np.zeros(40), steps)
        assert (smooth + fn.L1())(x) - best.objective <= 8 * bound * best.x @ best.x / steps**2


def test_the_accelerated_loop_refuses_what_it_cannot_step_on():
    with pytest.raises(ValueError, match="differentiable"):
        kernels.accelerated_gradient(fn.L1(), None, V, 1)
    with pytest.raises(ValueError, match="closed form"):
        kernels.accelerated_gradient(fn.Huber(), fn.L1() @ SQUARE, V, 1)
