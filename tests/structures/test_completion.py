"""Matrix completion, against a duality gap from dense decompositions."""

import pickle
import tracemalloc

import numpy as np
import pytest
import scipy.sparse as sp
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose

import fastadmm as fa


def completed(result):
    return result["U"] @ result["V"].T


def objective_and_bound(M, lam, X):
    residual = np.nan_to_num(M - X)
    dual = residual / max(1, np.linalg.norm(residual, 2) / lam)
    objective = np.sum(residual**2) / 2 + lam * np.linalg.norm(X, "nuc")
    return objective, np.vdot(dual, np.nan_to_num(M) - dual / 2)


def low_rank(rng, shape, rank=3, seen=0.5):
    M = rng.normal(size=(shape[0], rank)) @ rng.normal(size=(rank, shape[1]))
    return np.where(rng.random(shape) < seen, M + 0.1 * rng.normal(size=shape), np.nan)


@settings(max_examples=100)
@given(
    st.integers(0, 10**6),
    st.sampled_from([(1, 1), (1, 9), (7, 2), (6, 6), (30, 50), (80, 25)]),
    st.sampled_from([0.1, 0.5, 1.0]),
    st.sampled_from([0.003, 0.05, 0.5, 1.0, 3.0]),
    st.sampled_from([1e-9, 1.0, 1e8]),
)
def test_the_gap_holds_on_the_dense_matrix(seed, shape, seen, share, units):
    rng = np.random.default_rng(seed)
    M = low_rank(rng, shape, seen=seen)
    M = (
        units
        * [M, M.round(), M + 50, 0 * M + 1, M[:, rng.integers(0, shape[1], shape[1])]][seed % 5]
    )
    lam = share * (np.linalg.norm(np.nan_to_num(M), 2) or 1)
    result = fa.complete_matrix(M, lam)
    objective, bound = objective_and_bound(M, lam, completed(result))
    assert result.success
    assert result.objective == pytest.approx(objective, 1e-9)
    assert objective - bound <= 1.001e-4 * objective


def test_a_whole_matrix_has_its_singular_values_thresholded(rng):
    U, values, Vt = np.linalg.svd(M := rng.normal(size=(20, 12)), False)
    result = fa.complete_matrix(M, 3.0, tol=1e-10)
    assert_allclose(completed(result), U * np.maximum(values - 3, 0) @ Vt, atol=1e-6)
    assert result["U"].shape == (20, np.sum(values > 3))


def test_every_form_of_the_entries_gives_one_answer(rng):
    M = low_rank(rng, (30, 20)).round()  # with observed zeros
    places, expected = np.nonzero(~np.isnan(M)), completed(fa.complete_matrix(M, 2.0))
    stored = sp.coo_array((M[places], places), M.shape)
    masked = np.ma.array(np.where(np.isnan(M), np.inf, M), mask=np.isnan(M))
    for form in (
        stored,
        stored.tocsc(),
        sp.csr_matrix(stored).astype(np.int32),
        masked,
        M.tolist(),
    ):
        assert_allclose(completed(fa.complete_matrix(form, 2.0)), expected, atol=1e-12)


def test_a_stored_result_starts_the_next_solve(rng):
    M = low_rank(rng, (60, 40))
    first = pickle.loads(pickle.dumps(fa.complete_matrix(M, 1.0, history=True)))
    assert fa.complete_matrix(M, 1.0, warm_start=first).iterations < first.iterations
    with pytest.raises(ValueError, match="another shape"):
        fa.complete_matrix(M.T, 1.0, warm_start=first)
    with pytest.warns(fa.ConvergenceWarning):
        assert fa.complete_matrix(M, 1.0, max_iter=2).status == "iteration_limit"


def test_the_whole_matrix_is_never_formed(rng):
    M = sp.random_array((20_000, 10_000), density=1e-3, random_state=rng, format="csr")
    tracemalloc.start()
    result = fa.complete_matrix(M, 5.0)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert result.success
    assert result["U"].shape[1] > 0
    assert peak < 0.02 * 8 * np.prod(M.shape)


@pytest.mark.parametrize(
    ("M", "lam", "message"),
    [
        ([1.0, 2], 1, "two-dimensional"),
        ([[1, np.inf]], 1, "infinite"),
        (sp.csr_array([[1, np.nan]]), 1, "M"),
        (np.zeros((0, 3)), 1, "entries"),
        ([[1.0]], 0, "lam"),
    ],
)
def test_bad_input_is_named(M, lam, message):
    with pytest.raises(ValueError, match=message):
        fa.complete_matrix(M, lam)
