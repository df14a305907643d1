"""Small inputs whose right answers are known, of the kinds that mislead a stopping criterion."""

import math
import pickle

import numpy as np
import pytest
import scipy.sparse as sp
from numpy import inf
from numpy.testing import assert_allclose, assert_array_equal
from scipy.optimize import linprog

import fastadmm as fa
from fastadmm import functions as fn
from fastadmm import osqp
from fastadmm.estimators import QuantileRegressor
from fastadmm.functions import BasicFunction
from fastadmm_kernels import prox as proximal

ROWS = np.array([[1.0, 2], [3, 1], [1, 0], [0, 1]])


def least_absolute_loss(A, b):
    """By HiGHS, on the dual."""
    return -linprog(-b, A_eq=A.T, b_eq=np.zeros(A.shape[1]), bounds=(-1, 1)).fun


@pytest.mark.parametrize(("far", "unit"), [(1e10, 1), (1e15, 1), (1e18, 1), (1e7, 1e-3)])
@pytest.mark.parametrize("rows", [2, 4])
def test_a_far_bound(far, unit, rows):
    lower, upper = [-far, -far, 0, 0][:rows], [4 * unit, 6 * unit, inf, inf][:rows]
    result = fa.qp(None, [-1, -1], ROWS[:rows], lower, upper)
    assert result.success
    assert_allclose(result.x / unit, [1.6, 1.2], rtol=1e-5)


@pytest.mark.parametrize("price", [1e8, 1e18])
def test_a_price_that_is_never_paid(price):
    result = fa.qp(np.diag([1, 0]), [-2, price], np.eye(2), [-inf, 0], [1, inf])
    assert result.success
    assert_allclose([*result.x, result.objective], [1, 0, -1.5], rtol=1e-6)
    assert_allclose(result.y, [1, -price], rtol=1e-5)


@pytest.mark.parametrize("price", [1e5, 1e9])
def test_a_high_price_that_is_paid_after_all(price):
    """x + s ≥ 3 with x ≤ 1."""
    A = [[1, 1], [1, 0], [0, 1]]
    result = fa.qp(np.diag([1, 0]), [1, price], A, [3, -inf, 0], [inf, 1, inf])
    assert result.success
    assert_allclose([*result.x, result.objective], [1, 2, 1.5 + 2 * price], rtol=1e-5)


def test_a_lowered_price_does_not_make_a_problem_unbounded():
    """x gains 1 for each 1e-5 of s, which costs 1e7."""
    A = [[1e-5, -1, 0], [0, 1, 1], [1, 0, 0], [0, 1, 0]]
    result = fa.qp(None, [-1, 1e7, 0], A, [-inf, 0, 0, 0], [1e-5, inf, inf, inf])
    assert (result.status, result.objective) == ("solved", pytest.approx(-1, 1e-5))


def test_a_soft_constraint_is_followed_through_updates():
    """x ≥ lower − s with x ≤ 1, and a price on s."""
    A, solver = sp.csc_array([[1.0, 1], [1, 0], [0, 1]]), osqp.OSQP()
    settings = {"eps_abs": 1e-8, "eps_rel": 1e-8, "verbose": False}
    solver.setup(sp.diags([1.0, 0]), [-0.2, 1e7], A, [0, -inf, 0], [inf, 1, inf], **settings)
    for pull, price, lower in [(0.2, 1e7, 0), (0.4, 1e7, 0), (0.4, 1e8, 0.5), (0.4, 1e8, 3)]:
        solver.update(q=[-pull, price], l=[lower, -inf, 0])
        result, x = solver.solve(), min(max(pull, lower), 1)
        slack = max(lower - 1, 0)
        assert_allclose(result.x, [x, slack], atol=1e-6)
        assert result.info.obj_val == pytest.approx(x * x / 2 - pull * x + price * slack, 1e-6)
        assert result.y[0] + result.y[2] == pytest.approx(-price)


@pytest.mark.parametrize("large", [1e6, 1e12])
def test_a_part_in_large_units_does_not_excuse_the_error_of_another(large):
    A = sp.block_diag([ROWS] * 21, "csc")
    upper = np.concatenate([np.array([4, 6, inf, inf]) * unit for unit in [1, *[large] * 20]])
    result = fa.qp(None, -np.ones(42), A, np.tile([-inf, -inf, 0, 0], 21), upper)
    assert result.success
    assert_allclose(result.x[:4], [1.6, 1.2, 1.6 * large, 1.2 * large], rtol=1e-3)


def test_rounding_errors_in_the_data_do_not_set_the_scale(rng):
    """Most right-hand sides of a flow are zero, but for what a subtraction has left there."""
    tails, heads = rng.integers(0, 30, (2, 200))
    A = np.eye(30)[:, tails] - np.eye(30)[:, heads]
    b = np.r_[1, -1, 1e-16 * rng.normal(size=28)]
    costs = rng.uniform(1, 2, 200)
    result = fa.solve(fa.Problem([fa.Block(fn.Linear(costs) + fn.NonNegative(), A)], b))
    assert result.objective == pytest.approx(linprog(costs, A_eq=A, b_eq=b).fun, 1e-5)


def test_a_column_with_a_large_mean():
    k = np.arange(5.0)
    result = fa.lad(np.c_[np.ones(5), 1.7e9 + k], k)
    assert result.success
    assert_allclose([result.x[1], result.objective], [1, 0], atol=1e-5)


@pytest.mark.parametrize("intercept", ["ones", "dummies", "block"])
def test_time_stamps(intercept):
    i = np.arange(2000)
    t, y = 1.7e9 + 0.03 * i, i / 1000 + 0.1 * np.sin(i**2)
    free = np.eye(2)[i % 2] if intercept == "dummies" else np.ones((2000, 1))
    if intercept == "block":
        result = fa.sharing(
            [fa.Block(fn.Zero(), free), fa.Block(fn.Zero(), t[:, None])], fn.L1(), y
        )
    else:
        result = fa.lad(np.c_[free, t], y)
    least = least_absolute_loss(np.c_[free, t - t[0]], y)
    assert result.success
    assert [abs(np.c_[free, t] @ result.x - y).sum(), result.objective] == pytest.approx(
        [least] * 2, 1e-5
    )


@pytest.mark.parametrize("seed", range(3))
def test_powers_of_a_year(seed):
    rng = np.random.default_rng(seed)
    years = rng.integers(1990, 2025, 2000).astype(float)
    y, X = np.sin(years / 8) + rng.laplace(size=2000), years[:, None] ** [1, 2, 3]
    least = least_absolute_loss((years[:, None] / 10 - 200.7) ** np.arange(4), y)
    assert abs(QuantileRegressor(alpha=0).fit(X, y).predict(X) - y).sum() == pytest.approx(
        least, 1e-6
    )


def test_one_gross_outlier():
    assert fa.lad(np.ones((5, 1)), [1, 2, 3, 4, 1e8]).x == pytest.approx([3], 1e-12)
    x = np.arange(9.0)
    fit = QuantileRegressor(alpha=0).fit(x[:, None], np.where(x == 4, 1e15, 1 + 2 * x))
    assert_allclose([fit.intercept_, *fit.coef_], [1, 2], rtol=1e-8)


@pytest.mark.parametrize("size", [1e5, 1e12])
def test_far_data_that_is_no_outlier_is_fitted(size, rng):
    A = np.c_[np.ones(40), np.r_[size, rng.normal(size=39)]]
    b = A @ [1, 2] + rng.laplace(size=40)
    result = fa.minimize(fn.L1().shift(b) @ A, history=True)
    assert result.success
    assert result.x[1] == pytest.approx(2, 1e-3)
    assert (np.diff(result.history["iterations"]) > 0).all()


@pytest.mark.parametrize(("offset", "spike"), [(0, 1e6), (1e6, 5)])
def test_robust_pca_with_gross_outliers_or_an_offset(offset, spike, rng):
    low_rank, spikes = (
        rng.normal(size=(60, 2)) @ rng.normal(size=(2, 40)),
        rng.random((60, 40)) < 0.03,
    )
    result = fa.robust_pca(low_rank + offset + spike * spikes)
    assert result.success
    assert_allclose(result["low_rank"] - offset, low_rank, atol=0.02)
    assert_allclose(result["sparse"], spike * spikes, atol=0.02)


def test_robust_pca_with_large_column_means(rng):
    low_rank = rng.normal(size=(60, 2)) @ rng.normal(size=(2, 40)) + 1e5 * rng.uniform(1, 2, 40)
    spikes = 5.0 * (rng.random((60, 40)) < 0.02)
    assert_allclose(fa.robust_pca(low_rank + spikes)["sparse"], spikes, atol=0.05)


@pytest.mark.parametrize("values", [[1e9], [1e9, 3e9], [1e9, -1e17]])
def test_hot_pixels(values, rng):
    image = np.kron(rng.random((4, 4)), np.ones((10, 10))) + 0.1 * rng.normal(size=(40, 40))
    hot = image.copy()
    hot[5, 5 : 5 + len(values)] = values
    result = fa.tv_denoise(hot, 0.1)
    assert result.success
    assert_allclose(result.x[15:], fa.tv_denoise(image, 0.1, tol=1e-7).x[15:], atol=0.01)
    assert_allclose(result.x[5, 5 : 5 + len(values)], values, rtol=1e-8)


@pytest.mark.parametrize("value", [1e5, 1e15])
def test_a_hot_pixel_in_a_flat_image(value):
    hot = np.arange(1600).reshape(40, 40) == 820
    result, mild = fa.tv_denoise(value * hot, 0.1), fa.tv_denoise(50 * hot, 0.1, tol=1e-9)
    assert_allclose(result.x[~hot], mild.x[~hot], atol=2e-3)


def test_a_function_of_unknown_domain_is_not_taken_to_be_finite():
    class NegLog(BasicFunction):
        calls_python = True

        def value_at(self, x):
            return -np.log(x).sum() if (x > 0).all() else math.inf

        def kernel(self, shape):
            return proximal.Callback(math.prod(shape), lambda v, t: (v + np.sqrt(v**2 + 4 * t)) / 2)

    blocks = [fa.Block(NegLog(), [[1]]), fa.Block(fn.Linear(1), [[0]])]
    with pytest.warns(fa.ConvergenceWarning):
        assert fa.solve(fa.Problem(blocks, [-1]), max_iter=2000).status != "unbounded"


@pytest.mark.parametrize("outlier", [0, 1e9])
def test_figures_belong_to_the_polished_point(outlier, rng):
    A, b = rng.normal(size=(30, 3)), rng.normal(size=30) + outlier * np.eye(30)[0]
    result = fa.lad(A, b)
    assert np.count_nonzero(abs(A @ result.x - b) < 1e-12) == 3
    assert result.objective == pytest.approx(abs(A @ result.x - b).sum(), 1e-14)
    assert result.primal_residual < 1e-12


def test_starts_and_callbacks_are_in_the_callers_variables(rng):
    A = np.c_[np.ones(50), 1e9 + rng.normal(size=50)]
    b, seen = 2 * A[:, 1] + rng.laplace(size=50) + 1e12 * np.eye(50)[0], []
    function = fn.Huber().shift(b) @ A
    first = fa.minimize(function, callback=seen.append, tol=1e-9)
    assert_array_equal(seen[-1].x, first.x)
    assert seen[-1].objective == first.objective == pytest.approx(function(first.x), 1e-14)
    assert fa.minimize(function, warm_start=pickle.loads(pickle.dumps(first))).iterations <= 10
    assert_allclose(fa.minimize(function, x0=first.x).x, first.x, rtol=1e-4)


def test_an_update_may_bring_and_remove_outliers(rng):
    A, b = rng.normal(size=(30, 2)), rng.normal(size=30)
    far = b + 1e14 * np.eye(30)[0]
    solver = fa.ADMM(fa.Problem([fa.Block(fn.Zero(), A), fa.Block(fn.L1())], far))
    for rhs in (far, b, far):
        assert_allclose(solver.update(rhs=rhs).solve()[0], fa.lad(A, rhs).x, atol=1e-4)
