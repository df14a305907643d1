"""Working sets against the lifted form and the duality gap, and the models built on them."""

import tracemalloc

import numpy as np
import pytest
import scipy.sparse as sp
from hypothesis import given
from hypothesis import strategies as st
from matplotlib.figure import Figure
from numpy.testing import assert_allclose
from scipy.optimize import linprog

import fastadmm as fa
from fastadmm import functions as fn

FORMS = [np.array, np.asfortranarray, sp.csr_array, sp.csc_array]


@given(seed=st.integers(0, 10**6))
@pytest.mark.parametrize("loss", ["squares", "logistic"])
@pytest.mark.parametrize("grouped", [False, True])
def test_working_sets_agree_with_the_lifted_form(loss, grouped, seed):
    rng = np.random.default_rng(seed)
    m, n = rng.integers(20, 120), rng.integers(2, 400)
    A = rng.standard_normal((m, n)) * (rng.random((m, n)) < rng.choice([0.03, 0.3, 1]))
    A, b = FORMS[seed % 4](A * 10 ** rng.uniform(-1, 1, n)), rng.standard_normal(m)
    lam = abs(A.T @ b).max() * 10 ** rng.uniform(-2, 0) + 1e-3
    free = (np.arange(n) < rng.choice([0, 2])) & (loss == "squares")
    f = fn.Logistic(A, b > 0) if loss == "logistic" else 1.5 * fn.LeastSquares(A, b)
    f += fn.L1(lam * ~free * rng.choice([0.1, 1])) + fn.SquaredL2(rng.choice([0, 0.1]))
    f += fn.GroupL2(rng.integers(0, 1 + n // 5, n), lam) if grouped else fn.Zero()
    f += fn.NonNegative() if rng.random() < 0.3 else fn.Zero()
    result, best = fa.minimize(f), fa.minimize(f, "admm", tol=1e-9).objective
    assert result.success
    assert f(result.x) == pytest.approx(best, rel=1e-6)
    assert f(result.x) - best <= (result.gap + 1e-8) * best or loss == "logistic"


@pytest.mark.parametrize("shape", [(60, 2000), (900, 200), (700, 3000)])
def test_the_lasso_is_finished_exactly(shape, rng):
    A = sp.random_array(shape, density=20 / shape[0], random_state=rng, data_sampler=rng.normal)
    b = rng.standard_normal(shape[0])
    lam = 0.2 * abs(A.T @ b).max()
    result = fa.lasso(A.toarray(), b, lam)
    slopes, support = A.T @ (b - A @ result.x) / lam, result.x != 0
    assert_allclose(slopes[support], np.sign(result.x[support]), rtol=1e-9)
    assert (abs(slopes).max() < 1 + 1e-6, result.fallback) == (True, None)


def test_every_round_descends_on_a_wide_design_of_low_rank(rng):
    A = rng.standard_normal((40, 4)) @ rng.standard_normal((4, 3000)) + 0.2 * rng.standard_normal(
        (40, 3000)
    )
    b = A[:, :5].sum(axis=1)
    result = fa.lasso(A, b, 0.1 * abs(b @ A).max(), history=True)
    assert result.fallback is None
    assert np.diff(result.history["objective"]).max() <= 1e-12 * result.objective


def test_a_path_keeps_the_callers_order_and_can_be_drawn(rng, capsys):
    A, b, lams = rng.standard_normal((30, 50)), rng.standard_normal(30), [1.0, 5.0, 0.2]
    results = fa.lasso_path(A, b, lams, verbose=True, history=True)
    assert "3/3" in capsys.readouterr().err
    for lam, result in zip(lams, results, strict=True):
        assert_allclose(result.x, fa.lasso(A, b, lam, method="admm", tol=1e-10).x, atol=1e-5)
    figure = Figure()
    left, right = figure.subplots(1, 2)
    fa.plot.path(results, lams, names=[f"$\\{k}$" for k in range(50)], ax=left)
    fa.plot.convergence(results[0], ax=right)
    figure.draw_without_rendering()
    assert len(left.lines) == np.count_nonzero(np.any([result.x for result in results], axis=0))


@pytest.mark.parametrize("tau", [0.5, 0.8])
@pytest.mark.parametrize("form", FORMS)
def test_quantile_regression_reaches_the_exact_optimum_among_ties(form, tau, rng):
    A, b = np.c_[rng.integers(0, 3, (400, 4)), np.ones(400)], rng.integers(0, 5, 400)
    best = -linprog(-b, A_eq=A.T, b_eq=np.zeros(5), bounds=(tau - 1, tau)).fun
    assert fn.Quantile(tau)(b - A @ fa.quantile_regression(form(A), b, tau).x) == pytest.approx(
        best, 1e-10
    )


def peak_bytes(call):
    tracemalloc.start()
    try:
        return call(), tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()


def test_a_quantile_of_many_numbers_takes_linear_memory():
    result, peak = peak_bytes(
        lambda: fa.quantile_regression(np.ones((200_001, 1)), np.arange(200_001), 0.8)
    )
    assert result.x == pytest.approx([160_000], abs=1e-6)
    assert peak < 1000 * 200_001


@pytest.mark.parametrize("shape", [(500, 6000), (15_000, 200)])
def test_the_lasso_makes_no_copy_of_its_matrix(shape, rng):
    A = rng.standard_normal(shape)
    b = A[:, :20].sum(axis=1) + rng.standard_normal(len(A))
    assert peak_bytes(lambda: fa.lasso(A, b, 0.1 * len(A)))[1] < 0.5 * A.nbytes


@pytest.mark.parametrize("form", FORMS[1:3])
@pytest.mark.parametrize("kind", ["heavy tails", "ties", "rare column", "penalty"])
def test_a_band_of_rows_gives_the_optimum_of_all_rows(kind, form, rng, capsys):
    A = np.c_[rng.standard_normal((6000, 3)), np.ones(6000)]
    b, tau, lam = A.sum(axis=1) + rng.standard_cauchy(6000), 0.7, 200.0 * (kind == "penalty")
    if kind == "ties":
        A, b = A.round(), b.round()
    if kind == "rare column":
        A[3:, 0] = 0
    dual = {"A_ub": np.r_[A.T, -A.T], "b_ub": np.full(8, lam), "bounds": (tau - 1, tau)}
    f = fn.Quantile(1 - tau).shift(b) @ form(A) + fn.L1(lam)
    result = fa.minimize(f, tol=1e-9, verbose=True)
    assert result.success
    assert f(result.x) == pytest.approx(-linprog(-b, **dual).fun, rel=1e-9)
    assert "a band of" in capsys.readouterr().out or kind == "ties"


def test_residuals_that_share_an_offset_do_not_pass_for_settled(rng, capsys):
    A = rng.integers(0, 3, (12000, 8)).astype(float)
    b = A.sum(axis=1) + rng.poisson(2, len(A))
    result = fa.lad(A, b, x0=np.full(8, 1e-3), verbose=True)
    best = -linprog(-b, A_eq=A.T, b_eq=np.zeros(8), bounds=(-1, 1), method="highs-ipm").fun
    assert result.objective == pytest.approx(best, rel=1e-9)
    assert "going on with the lifted form" not in capsys.readouterr().out


@pytest.mark.parametrize("noise", [1.0, 1e-7])
def test_a_tall_path_has_true_gaps_however_close_the_fit(noise, rng):
    A = rng.standard_normal((400, 40)) + 3 * rng.standard_normal((400, 1))
    b = A[:, :8].sum(axis=1) + noise * rng.standard_normal(400)
    lams = abs(b @ A).max() * np.geomspace(1, 1e-8, 30)
    for lam, result in zip(lams, fa.lasso_path(A, b, lams), strict=True):
        r = b - A @ result.x
        primal, dual = r @ r / 2 + lam * abs(result.x).sum(), r / max(1, abs(r @ A).max() / lam)
        assert result.objective == pytest.approx(primal, rel=1e-8)
        assert primal - dual @ (b - dual / 2) <= 1e-6 * primal
