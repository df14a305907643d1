"""Robust PCA, against CVXPY and planted answers."""

import cvxpy as cp
import numpy as np
import pytest
from numpy.testing import assert_allclose

import fastadmm as fa
from fastadmm import estimators
from fastadmm import functions as fn
from fastadmm.linear._singular import Singular, norm_bound
from fastadmm_kernels.runtime import Team


def corrupted(rng, shape, rank):
    low = rng.standard_normal((shape[0], rank)) @ rng.standard_normal((rank, shape[1]))
    return low, low + (rng.random(shape) < 0.05) * rng.choice([-8, 8], shape)


def with_values(rng, rows, values):
    left, right = (
        np.linalg.qr(rng.standard_normal((n, len(values))))[0] for n in (rows, len(values))
    )
    return left, right, left * values @ right.T


@pytest.mark.parametrize("shape", [(14, 9), (8, 12)])
@pytest.mark.parametrize("noise", [None, 2.0])
@pytest.mark.parametrize("nonnegative", [False, True])
@pytest.mark.parametrize("gaps", [0, 0.2])
def test_robust_pca_agrees_with_cvxpy(shape, noise, nonnegative, gaps, rng):
    M, seen = corrupted(rng, shape, 2)[1] + 1, rng.random(shape) >= gaps
    L, S = cp.Variable(shape, nonneg=nonnegative), cp.Variable(shape)
    Z, cost = cp.multiply(seen, M - L - S), cp.normNuc(L) + 0.3 * cp.sum(cp.abs(S))
    fit = (cost + noise * cp.sum_squares(Z) / 2, []) if noise else (cost, [Z == 0])
    best = cp.Problem(cp.Minimize(fit[0]), fit[1]).solve(cp.CLARABEL)
    result = fa.robust_pca(
        np.where(seen, M, np.nan), 0.3, noise=noise, nonnegative=nonnegative, tol=1e-6
    )
    L.value, S.value = result["low_rank"], result["sparse"]
    assert result.success
    assert result.objective == pytest.approx(best, rel=1.1e-6)
    assert fit[0].value == pytest.approx(best, rel=1e-5)
    assert_allclose(Z.value, result["noise"] if noise else 0, atol=1e-6 * abs(M).max())
    assert not S.value[~seen].any()
    assert abs(result.y).max() <= 0.3 * (1 + 1e-12)
    dual = -np.sum(result.y * M) - np.sum(result.y**2) / (2 * (noise or np.inf))
    assert dual == pytest.approx(best, rel=1.1e-6)
    assert nonnegative or np.linalg.norm(result.y, 2) <= 1 + 1e-12


@pytest.mark.parametrize("masked", [False, True])
def test_missing_entries_are_filled_in(masked):
    M = np.ones((10, 10))
    M[0, 0], M[3, 4] = 11, np.inf if masked else np.nan
    result = fa.robust_pca(np.ma.masked_invalid(M) if masked else M)
    assert_allclose(result.x, 1, atol=1e-3)
    assert result["sparse"][0, 0] == pytest.approx(10, abs=1e-3)
    assert np.count_nonzero(result["sparse"]) == 1


@pytest.mark.parametrize("scale", [1, 1e-30, 1e30])
def test_a_large_matrix_of_low_rank_is_recovered(scale, rng):
    low, M = corrupted(rng, (330, 320), 6)
    result = fa.robust_pca(scale * M, tol=1e-6)
    assert_allclose(result.x / scale, low, atol=1e-4)
    assert np.array_equal(result["sparse"] != 0, low != M)
    assert fa.robust_pca(scale * M, tol=1e-6, warm_start=result).iterations < result.iterations


@pytest.mark.parametrize("M", [np.zeros((3, 4)), np.full((2, 2), np.nan), [[5]], [[1, -2, 3]]])
def test_tiny_and_empty_matrices_are_decomposed(M):
    result = fa.robust_pca(M)
    assert result.success
    assert_allclose(result[0] + result[1], np.nan_to_num(M), atol=1e-3)


def test_the_forms_written_by_hand_agree(rng, capsys):
    M = corrupted(rng, (20, 15), 2)[1]
    blocks = [fa.Block(fn.L1(0.5), shape=M.shape), fa.Block(2 * fn.Nuclear(), shape=M.shape)]
    best = fa.solve(fa.Problem(blocks, M), "admm", tol=1e-8).objective
    for form in (fa.Problem(blocks, M), fn.Nuclear(2) + fn.L1(0.5).shift(M)):
        assert fa.solve(form, verbose=True).objective == pytest.approx(best, rel=1e-6)
        assert "singular value thresholds" in capsys.readouterr().out


@pytest.mark.parametrize(("decades", "route"), [(1, "gram"), (12, "full")])
@pytest.mark.parametrize("turned", [False, True])
def test_thresholding_is_accurate_over_many_decades(decades, route, turned, rng):
    values = np.logspace(decades, -1, 30)
    left, right, M = with_values(rng, 80, values)
    shrunk = fn.Nuclear().prox(M.T).T if turned else fn.Nuclear().prox(M)
    assert_allclose(shrunk, left * np.maximum(values - 1, 0) @ right.T, atol=1e-14 * values[0])
    (singular := Singular(Team())).above(M, 1.0, 1e-10)
    assert singular.route == route


def test_a_partial_decomposition_starts_from_the_last_and_sees_new_values(rng):
    values, singular = np.r_[1e6, 1e3, 30, 0.01 * rng.random(397)], Singular(Team(2))
    left, right, M = with_values(rng, 420, values)
    singular.above(M, 1.0, 1e-10)
    values[200] = 9
    found, _ = singular.above(left * values @ right.T, 1.0, 1e-10)
    assert singular.route == "partial"
    assert_allclose(found, [1e6, 1e3, 30, 9], rtol=1e-9)


@pytest.mark.parametrize("top", [0.5, 1.001, 3])
def test_the_norm_bound_is_from_above(top, rng):
    bound = norm_bound(with_values(rng, 350, top * np.linspace(1, 0, 320) ** 0.1)[2], 1.0, Team())
    assert top * (1 - 1e-12) <= bound <= max(top, 1) + 1.1 * abs(top - 1)


def test_the_robust_components_span_the_clean_rows(rng):
    low, M = corrupted(rng, (90, 60), 3)
    model, rows = estimators.RobustPCA().fit(M), low[:2].copy()
    rows[0, :20] = np.nan
    assert model.n_components_ == 3
    assert_allclose(model.inverse_transform(model.transform(rows)), low[:2], atol=5e-3)


@pytest.mark.parametrize(("M", "message"), [([[1, np.inf]], "infinite"), ([1, 2], "matrix")])
def test_bad_input_is_named(M, message):
    with pytest.raises(ValueError, match=message):
        fa.robust_pca(M)
