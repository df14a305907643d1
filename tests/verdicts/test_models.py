"""Ordinary data on which a model's shortcuts could give a wrong answer, with the right one."""

import cvxpy as cp
import numba
import numpy as np
import pytest
import scipy.sparse as sp
from numpy import inf, nan
from numpy.testing import assert_allclose
from sklearn import linear_model

import fastadmm as fa
from fastadmm import estimators
from fastadmm import functions as fn
from fastadmm import operators as op
from fastadmm.functions._base import BasicFunction
from fastadmm_kernels import prox as proximal


def test_a_constant_feature_beside_the_intercept():
    A, b = np.array([[1, 2, 4, 3], [1, 2, 2, 1], [1, 2, 1, 0], [1, 2, 0, 0]]), [1, 7, 5, 8]
    result = fa.lad(np.c_[A, np.zeros(4)], b)
    assert abs(A @ result.x[:4] - b).sum() == pytest.approx(10 / 3, 1e-6)
    assert abs(result.x).max() < 100


def test_equal_columns_share_their_coefficient():
    first, third = np.array([3, 1, -2, -1, 1, 4]), np.array([4, -1, -3, 0, 2, 0])
    A = np.column_stack([first, np.ones(6), third, -3 * third, -3 * third, np.ones(6)])
    result = fa.quantile_regression(A, [0, 4, -2, -3, 2, 8], 0.1)
    assert result.objective == pytest.approx(35 / 54, 1e-6)
    assert abs(result.x).max() < 100


def test_a_missing_pixel_is_filled_under_a_small_weight():
    result = fa.reconstruct(op.Mask([True, False, True]), [255, 0, 255], (3,), tv=1e-3)
    assert_allclose(result.x, 255, 1e-4)


def test_robust_pca_of_a_large_constant_with_missing_entries():
    small = np.array([[nan, nan, 1], [0, 2, 1], [1, 0, nan]])
    M, L = 1e8 + small, cp.Variable((3, 3))
    misfit = cp.sum(cp.abs(cp.multiply(np.isfinite(M), np.nan_to_num(M / 1e8) - L)))
    best = cp.Problem(cp.Minimize(cp.normNuc(L) + misfit / 3**0.5)).solve(cp.CLARABEL)
    assert fa.robust_pca(M, 3**-0.5).objective == pytest.approx(1e8 * best, 1e-4)


def test_a_lasso_whose_columns_are_all_constant():
    A = np.tile([0.6, 1.8], (4, 1))
    assert_allclose(A @ fa.lasso(A, [1, 2, 3, 4], 0).x, 2.5, 1e-6)


@pytest.mark.parametrize("seed", range(4))
def test_a_time_stamp_with_no_intercept(seed):
    rng = np.random.default_rng(seed)
    X, y = np.c_[1.6e9 + 60 * np.arange(6), rng.normal(size=(6, 9))], rng.normal(2e6, 1, 6)
    ours, theirs = (
        np.mean((y - fit.predict(X)) ** 2) / 2 + 0.2 * abs(fit.coef_).sum()
        for module in (estimators, linear_model)
        for fit in [module.Lasso(0.2, fit_intercept=False).fit(X, y)]
    )
    assert ours <= theirs * (1 + 1e-4)


@pytest.mark.parametrize("store", [np.asarray, sp.csc_array])
def test_whole_sample_weights_in_a_path_repeat_the_rows(store, rng):
    X, y, counts = rng.normal(size=(20, 5)), rng.normal(size=20), rng.integers(0, 4, 20)
    ours = estimators.lasso_path(store(X), y, alphas=5, sample_weight=counts, tol=1e-10)
    theirs = linear_model.lasso_path(
        X.repeat(counts, 0), y.repeat(counts), alphas=ours[0], tol=1e-12
    )
    assert ours[0][0] == pytest.approx(abs(counts * y @ X).max() / counts.sum())
    assert_allclose(ours[1], theirs[1], atol=1e-6)


def test_poisson_deblurring_by_the_default_method(rng):
    shape = (26, 26)
    blur = op.Convolution(np.full((3, 3), 1 / 9), shape)
    counts = rng.poisson(blur @ np.kron(rng.uniform(15, 70, (2, 2)), np.ones((13, 13)))) * 1.0
    f = fn.KullbackLeibler(counts) @ blur + fn.L21(0.05) @ op.Gradient(shape) + fn.NonNegative()
    by_admm = fa.minimize(f, tol=1e-4, method="admm")
    assert fa.minimize(f, tol=1e-4).objective == pytest.approx(by_admm.objective, 1e-3)


def test_a_limit_gives_the_best_point_and_not_the_start(rng):
    seen = rng.random((400, 400)) < 0.08
    M = seen * (rng.normal(size=(400, 4)) @ rng.normal(size=(4, 400)))
    with pytest.warns(fa.ConvergenceWarning):
        result = fa.minimize(fn.SquaredL2(1.0 * seen).shift(M) + fn.Nuclear(2.5), max_iter=5)
    assert result.objective < 0.25 * np.sum(M**2)


def test_a_nonconvex_program_with_no_costs():
    assert_allclose(fa.nonconvex_qp([[0]], [0], [[3]], [-3], -2, 0).x, -1, 1e-5)


def test_a_recompiled_prox_is_the_new_function():
    scope = {"TARGET": 1.0}
    exec("def prox(v, t):\n    return (v + t * TARGET) / (1 + t)", scope)
    prox = numba.njit(scope["prox"])
    for target in (1.0, 5.0):
        scope["TARGET"] = target
        prox.recompile()
        f = fn.Custom(prox, lambda x, target=target: np.sum((x - target) ** 2) / 2)
        assert_allclose(fa.minimize(f + fn.SquaredL2() @ [[1, 1], [1, -1]]).x, target / 3, 1e-4)


@pytest.mark.parametrize("is_elementwise", [False, True])
def test_an_elementwise_callback_gets_each_entrys_step(is_elementwise):
    class Barrier(BasicFunction):
        calls_python = True

        def value_at(self, x):
            return -np.log(x).sum() if (x > 0).all() else inf

        def kernel(self, shape):
            return proximal.Callback(shape[0], lambda v, t: (v + np.sqrt(v**2 + 4 * t)) / 2)

    Barrier.is_elementwise, prices = is_elementwise, np.array([1.0, 30, 900])
    result = fa.solve(fa.Problem([fa.Block(Barrier(), [prices])], [3]))
    assert_allclose(result.x, 1 / prices, 1e-4)


def test_a_group_norm_of_a_flat_output_is_refused():
    with pytest.raises(ValueError, match=r"GroupL2.*L2|L2.*GroupL2"):
        fa.minimize(fn.L21() @ sp.eye_array(4, format="csr") + fn.SquaredL2())


def test_a_certificate_does_not_blame_innocent_rows():
    empty = fn.Polyhedron([[1, 1], [1, 0], [0, 1]], [3, -inf, -inf], [inf, 1, 1])
    result = fa.solve(fa.Problem([fa.Block(empty), fa.Block(fn.Zero())], [1, 2]))
    assert result.status == "infeasible"
    assert not result.certificate.any()


def test_an_update_before_the_first_solve_costs_nothing():
    updated, fresh = (
        fa.HalpernADMM(fa.Problem([fa.Block(fn.L1(), [[1, 2]])], [rhs])) for rhs in (2, 4)
    )
    result = updated.update(rhs=[4]).solve()
    assert_allclose(result.x, [0, 2], atol=1e-5)
    assert result.iterations <= 2 * fresh.solve().iterations


@pytest.mark.parametrize("model", [fa.robust_pca, lambda S: fa.graphical_lasso(S, 0.1)])
def test_a_sparse_index_out_of_range_is_refused(model):
    matrix = sp.eye_array(3, format="csr")
    matrix.indices[1] = 10**8
    with pytest.raises(ValueError, match="ind"):
        model(matrix)


@pytest.mark.parametrize("dust", [1e-16, 3e-16, 1e-14])
def test_a_column_of_dust_does_not_make_rounding_a_subgradient(dust):
    centred = (np.eye(6) - 1 / 6) @ np.tri(6) / 2
    centred[:, 0] = dust
    target, x = np.array([0.7, 0.5, -0.4, 1.1, -0.9, 0.3]), cp.Variable(6, nonneg=True)
    cost = cp.sum_squares(x - target) / 4 + 0.8 * cp.norm(centred @ x) + cp.sum(cp.kl_div(2, x + 1))
    best = cp.Problem(cp.Minimize(cost)).solve(cp.CLARABEL)
    terms = fn.SquaredL2(0.5).shift(target) + fn.L2(0.8) @ centred + fn.NonNegative()
    result = fa.minimize(terms + fn.KullbackLeibler(np.full(6, 2.0)).shift(-1), max_iter=3000)
    x.value = result.x
    assert result.success
    assert cost.value == pytest.approx(best, 1e-5)


@pytest.mark.parametrize("weight", [1e-8, 1e-7, 1e-5])
def test_a_missing_pixel_follows_a_faint_weight_far_from_zero(weight):
    image, keep = np.repeat([45645.0, 53805], [3, 4]), np.array([1, 1, 0, 1, 1, 1, 0], bool)
    result = fa.reconstruct(op.Mask(keep), image * keep, image.shape, weight)
    assert result.objective == pytest.approx(weight * 8160, rel=1e-3)


def test_a_faint_penalty_is_not_taken_for_a_vanished_objective():
    image = np.kron([[33405.0, 7140], [48705, 42330]], np.ones((3, 3)))[:5, :5]
    keep = np.ones((5, 5), bool)
    keep[[0, 1, 3], [2, 4, 2]] = False
    result = fa.reconstruct(op.Mask(keep), image * keep, image.shape, 1.0777630387e-7)
    assert result.objective == pytest.approx(0.02113839, rel=3e-4)
