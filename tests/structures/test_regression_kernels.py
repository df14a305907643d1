"""The kernels of a working-set round, against NumPy."""

import numpy as np
import pytest
import scipy.sparse as sp
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy.special import expit

import fastadmm as fa
from fastadmm.linear._columns import Grams
from fastadmm.operators._design import Design
from fastadmm.operators._stored import from_stored
from fastadmm.structures.regression._penalty import SparsePenalty
from fastadmm.structures.regression._restricted import by_sweeps
from fastadmm.structures.regression._working_set import WorkingSet
from fastadmm_kernels.runtime import Team
from fastadmm_kernels.smooth import logistic
from fastadmm_kernels.sweeps import panel_threads

seeds = given(seed=st.integers(0, 10**6))


@seeds
@pytest.mark.parametrize("form", [np.array, np.asfortranarray, sp.csr_array, sp.csc_array])
def test_columns_and_their_gram_matrices(form, seed):
    rng = np.random.default_rng(seed)
    m, n = rng.choice([3, 70, 2500]), rng.integers(2, 50)
    A = rng.standard_normal((m, n)) * (rng.random((m, n)) < 0.5)
    roots, kind = rng.random(m) + 0.1 if seed % 2 else np.ones(m), seed % 3
    design = Design(from_stored(form(A)), roots if seed % 2 else None, kind == 1, kind == 2)
    whole = [A, A - np.average(A, 0, roots**2), np.c_[A, np.ones(m)]][kind] * roots[:, None]
    grams, weights = Grams(design, Team(2)), np.ones(m)
    for turn in range(4):
        if turn == 2:
            grams.reweigh(weights := rng.random(m))
        chosen = np.flatnonzero(rng.random(whole.shape[1]) < 0.6)
        assert_allclose(design.columns(chosen), whole[:, chosen], atol=1e-12)
        order, gram = grams.of(chosen)
        assert sorted(order) == list(chosen)
        assert_allclose(gram, whole[:, order].T * weights @ whole[:, order], atol=1e-10)


@seeds
@pytest.mark.parametrize("grouped", [False, True])
@pytest.mark.parametrize("positive", [False, True])
def test_thresholds_agree_with_the_proximal_map(positive, grouped, seed):
    rng, n = np.random.default_rng(seed), 24
    groups = (rng.permutation(n) % 6, rng.random(6) * (np.arange(6) > 0)) if grouped else ()
    penalty = SparsePenalty(rng.random(n) + 0.01, np.zeros(n), positive, *groups)
    prox, thresholds = penalty.kernel(), penalty.thresholds
    x, gradient, step = prox(rng.standard_normal(n), 1.0), 2 * rng.standard_normal(n), 1e-9
    nearest = (x - prox(x - step * gradient, step)) / step
    assert_allclose(thresholds.stationarity(x, gradient), nearest, atol=1e-4)
    assert abs(prox(-thresholds.dual_scale(gradient) * gradient, 1.0)).max() < 1e-14
    norms = np.ones(len(penalty.offsets) - 1)
    distances = thresholds.distances(norms, 0 * x, gradient)[0]
    assert ((distances < 0) == (penalty.summed(abs(prox(-gradient, 1.0))) > 0)).all()
    thresholds.rule_out(norms, gradient, 1.0, 0.1)
    assert ((norms == 0) == (distances > 0.1)).all()


@pytest.mark.parametrize("threads", [1, 2, 5])
@pytest.mark.parametrize("grouped", [False, True])
@pytest.mark.parametrize("positive", [False, True])
def test_threads_measure_a_long_penalty_as_numpy_does(positive, grouped, threads, rng):
    n, labels = 400_003, rng.permutation(400_003) % 90_001
    l1, l2, weights = rng.random(n) + 0.01, rng.random(n), rng.random(90_001)
    groups = (labels, weights) if grouped else (None, None)
    penalty = SparsePenalty(l1, l2, positive, *groups, Team(threads))
    prox, thresholds = penalty.kernel(), penalty.thresholds
    x, gradient, step = prox(rng.standard_normal(n), 1.0), rng.standard_normal(n), 1e-11
    norms = l1 @ abs(x) + grouped * weights @ np.bincount(labels, x**2) ** 0.5
    assert_allclose(thresholds.terms(x, gradient), [norms, l2 @ x**2 / 2, x @ gradient], rtol=1e-10)
    stationarity, subgradient, *peaks = thresholds.residuals(x, gradient)
    assert_allclose(stationarity, (x - prox(x - step * gradient, step)) / step, atol=1e-3)
    assert (subgradient == stationarity - gradient).all()
    assert peaks == [abs(stationarity).max(), abs(subgradient).max()]
    scale = thresholds.dual_scale(gradient)
    assert abs(prox(-scale * gradient, 1.0)).max() < 1e-14
    assert grouped or prox(-1.001 * scale * gradient, 1.0).any()
    sizes = 1.0 * (rng.random(len(penalty.offsets) - 1) < 0.8)
    is_taken, is_pushed = (penalty.summed(abs(v)) > 0 for v in (x, prox(-gradient, 1.0)))
    is_candidate = (sizes > 0) & ~is_taken
    distances, *counts = thresholds.distances(sizes, x, gradient)
    assert counts == [is_taken.sum(), (is_candidate & is_pushed).sum(), is_candidate.sum()]
    assert (np.isfinite(distances) == is_candidate).all()


@pytest.mark.parametrize("place", [0, 150_000, -1])
@pytest.mark.parametrize("value", [0.0, 1.0])
def test_a_nan_in_the_gradient_reaches_the_norms_from_any_thread(place, value):
    ones = np.ones(400_000)
    gradient, penalty = ones.copy(), SparsePenalty(ones, 0 * ones, False, team=Team(3))
    gradient[place] = np.nan
    assert np.isnan(penalty.thresholds.residuals(value * ones, gradient)[2:]).all()


@pytest.mark.parametrize("layout", ["random", "rising", "sampled first", "sampled last", "tied"])
def test_a_long_working_set_takes_the_worst_violators(layout, rng):
    n = 100_000
    is_sampled, ones = np.arange(n) % 31 == 0, np.ones(n)
    gradient = {
        "random": 2 + rng.random(n),
        "rising": np.linspace(2, 3, n),
        "sampled first": 2 + rng.random(n) + is_sampled,
        "sampled last": 3 + rng.random(n) - is_sampled,
        "tied": 2 * ones,
    }[layout]
    chosen, _ = WorkingSet(SparsePenalty(ones, 0 * ones, False), ones).choose(0 * ones, gradient, 0)
    assert len(chosen) == 2000
    assert (np.sort(gradient[chosen]) == np.sort(gradient)[-2000:]).all()


@seeds
@pytest.mark.parametrize("form", [sp.csr_array, sp.csc_array])
@pytest.mark.parametrize("by_rows", [False, True])
def test_threads_gather_sparse_columns_as_scipy_does(by_rows, form, seed):
    rng = np.random.default_rng(seed)
    m, n = rng.permutation([rng.choice([1, 63, 64, 300]), rng.choice([2, 65, 2000])])
    A = rng.standard_normal((m, n)) * (rng.random((m, n)) < rng.choice([0, 0.05, 0.7, 1]))
    given, scales = form(A), rng.random(m) + 0.1 if seed % 2 else None
    if seed % 3 == 0:
        given.indices, given.indptr = given.indices.astype(np.int64), given.indptr.astype(np.int64)
    chosen = np.flatnonzero(rng.random(n + 1) < rng.choice([0, 0.3, 0.9, 1]))
    chosen = chosen if by_rows else rng.permutation(chosen)
    design, team = Design(from_stored(given), ones=True), Team(rng.integers(1, 6))
    found = design.sparse_columns(chosen, team, scales, by_rows)
    whole = np.c_[A, np.ones(m)] * (1 if scales is None else scales[:, None])
    expected = (sp.csr_array if by_rows else sp.csc_array)(whole[:, chosen])
    for part in ("indptr", "indices", "data"):
        assert np.array_equal(getattr(found, part), getattr(expected, part))


def test_the_logistic_loss_keeps_its_digits_in_the_tails(rng):
    image, labels = np.linspace(-20, 20, 20001), rng.choice([-1.0, 1.0], 20001)
    weights = rng.random(20001)
    value, slopes, curvatures = logistic(image, labels, weights, Team(2))
    assert value == pytest.approx(weights @ np.logaddexp(0, -labels * image), rel=1e-13)
    assert_allclose(slopes, -weights * labels * expit(-labels * image), rtol=1e-13)
    assert_allclose(curvatures, weights * expit(image) * expit(-image), rtol=1e-13)
    far = logistic(np.array([50.0]), np.ones(1), np.ones(1), Team())[0]
    assert far == pytest.approx(np.exp(-50), rel=1e-13, abs=0)


@pytest.mark.parametrize("form", [np.array, np.asfortranarray])
@pytest.mark.parametrize("weight", [None, 1e-60, 1e60])
def test_a_rounded_gram_matrix_is_accurate_in_any_units(form, weight, rng):
    A = rng.standard_normal((6000, 331)) * 10.0 ** rng.uniform(-50, 50, 331)
    A[:, 7], A[0, 9] = 0, 1e9 * A[0, 9]
    grams = Grams(Design(from_stored(form(A))), Team(2), may_round=True)
    grams.reweigh(weights := weight and weight * rng.random(len(A)))
    for chosen in (np.arange(0, 331, 2), np.arange(331)):
        order, gram = grams.of(chosen)
        exact = A[:, order].T * (1 if weights is None else weights) @ A[:, order]
        norms = np.sqrt(exact.diagonal())
        assert grams.is_rounded
        assert (abs(gram - exact) <= 1e-5 * np.outer(norms, norms)).all()


@pytest.mark.parametrize("spread", [1, 1e-3, 1e-6])
def test_a_rounded_gram_matrix_still_gives_an_exact_answer(spread, rng):
    A = rng.standard_normal((6000, 1)) + spread * rng.standard_normal((6000, 200))
    b = A @ rng.standard_normal(200) + rng.standard_normal(6000)
    lam = 1e-4 * abs(b @ A).max()
    result = fa.lasso(A, b, lam, tol=1e-9)
    slopes = (b - A @ result.x) @ A / lam
    assert result.success
    assert abs(slopes).max() < 1 + 1e-7
    assert_allclose(slopes[result.x != 0], np.sign(result.x[result.x != 0]), atol=1e-7)


def test_the_logistic_loss_sums_rows_of_equal_and_unequal_weight(rng):
    image, labels = 5 * rng.standard_normal(5000), rng.choice([-1.0, 1.0], 5000)
    weights = np.repeat(rng.random(100), 50) + (rng.random(5000) < 0.05)
    value = logistic(image, labels, weights, Team(2))[0]
    assert value == pytest.approx(weights @ np.logaddexp(0, -labels * image), rel=1e-14)


@seeds
def test_threads_sweep_dense_columns_as_coordinate_descent_does(seed):
    rng = np.random.default_rng(seed)
    rows, n, threads = rng.choice([750, 1301, 9000]), rng.integers(1, 150), rng.integers(2, 5)
    A = np.asfortranarray(rng.standard_normal((rows, n)) * 10.0 ** rng.uniform(-3, 3, n))
    x, residual = rng.standard_normal(n) * (rng.random(n) < 0.5), rng.standard_normal(rows)
    norms, ridge = (A**2).sum(axis=0), rng.random(n) * (seed % 2)
    penalty = SparsePenalty(rng.random(n) * norms**0.5, ridge, False)
    assert panel_threads(rows, 1, Team(threads)) > 1
    found, taken = by_sweeps(A, residual, x, penalty, None, 0.0, 2, Team(threads))
    for j in list(range(n)) * taken:
        free = norms[j] * x[j] - A[:, j] @ residual
        new = np.sign(free) * max(abs(free) - penalty.l1[j], 0) / (norms[j] + ridge[j])
        residual, x[j] = residual + (new - x[j]) * A[:, j], new
    assert_allclose(found * norms**0.5, x * norms**0.5, rtol=1e-9, atol=1e-8)


@seeds
def test_groups_of_any_width_are_swept_alike_on_any_number_of_threads(seed):
    rng = np.random.default_rng(seed)
    widths = rng.choice([1, 3, 20, 64, 65 if seed % 4 == 0 else 2], 6)
    labels = np.repeat(np.arange(6), widths)
    A, zeros = np.asfortranarray(rng.standard_normal((2000, len(labels)))), np.zeros(len(labels))
    penalty = SparsePenalty(zeros, zeros, False, labels, 60 * rng.random(6) * widths**0.5)
    given = A, rng.standard_normal(2000), zeros, penalty, None, 0.0, 3
    assert_allclose(by_sweeps(*given, Team(3))[0], by_sweeps(*given, Team(1))[0], atol=1e-10)
