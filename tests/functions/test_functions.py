"""One harness for every function: its value and prox against CVXPY, and the prox's own theory."""

import pickle

import cvxpy as cp
import numba
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal

import fastadmm as fa
from fastadmm import functions as fn

N = 12
rng = np.random.default_rng(1)
W, C, LABELS = rng.uniform(0, 2, N) * (np.arange(N) > 0), rng.standard_normal(N), np.arange(N) % 3
A, B, SIGNS = rng.standard_normal((5, N)), rng.standard_normal(5), np.array([1, -1, 1, 1, -1])
LOW, HIGH, SORTED = C - rng.random(N), C + rng.random(N), np.sort(W)[::-1]
COUNTS = np.array([0, 2, 1, 0, 2])
LISTS, ALPHAS = [[7, 1, 2], [4], [9, 0]], np.array([0.1, 0.5, 0.7, 0.95])


def groups(x, lists, weights):
    return sum(w * cp.norm(x[g]) for g, w in zip(lists, weights, strict=True))


def threes(x):
    return groups(x, np.arange(N).reshape(-1, 3), [1] * 4)


def second_order(x, sizes):
    ends = np.cumsum(sizes)
    return [cp.norm(x[a + 1 : b]) <= x[a] for a, b in zip(ends - sizes, ends, strict=True)]


def poisson(scores):
    return cp.exp(scores) - cp.multiply(COUNTS, scores)


def tv(x):
    return cp.norm1(cp.diff(x))


# name: (function, shape, CVXPY cost, CVXPY constraints)
CASES = {
    "Zero": (fn.Zero(), N, lambda x: 0 * cp.sum(x), None),
    "Linear": (fn.Linear(C), N, lambda x: C @ x, None),
    "SquaredL2": (fn.SquaredL2(W), N, lambda x: W @ x**2 / 2, None),
    "Quadratic": (fn.Quadratic(A.T @ A, C), N, lambda x: cp.sum_squares(A @ x) / 2 + C @ x, None),
    "LeastSquares": (fn.LeastSquares(A, B), N, lambda x: cp.sum_squares(A @ x - B) / 2, None),
    "Logistic": (
        fn.Logistic(A, SIGNS > 0), N, lambda x: cp.sum(cp.logistic(-(SIGNS * A.T).T @ x)), None,
    ),
    "Poisson": (
        fn.Poisson(A, COUNTS, B, 1 + SIGNS), N, lambda x: (1 + SIGNS) @ poisson(A @ x + B), None,
    ),
    "Multinomial": (
        fn.Multinomial(A[:, :4], COUNTS), (4, 3),
        lambda x: cp.sum(cp.log_sum_exp(A[:, :4] @ x, 1) - (A[:, :4] @ x)[range(5), COUNTS]), None,
    ),
    "Huber": (fn.Huber(0.7), N, lambda x: cp.sum(cp.huber(x, 0.7)) / 2, None),
    "L1": (fn.L1(W), N, lambda x: W @ cp.abs(x), None),
    "L2": (fn.L2(1.5), N, lambda x: 1.5 * cp.norm(x), None),
    "L2 weighted": (fn.L2(W), N, lambda x: cp.norm(cp.multiply(W, x)), None),
    "LInf": (fn.LInf(2.5), N, lambda x: 2.5 * cp.norm_inf(x), None),
    "GroupL2": (fn.GroupL2(3), N, threes, None),
    "GroupL2 labels": (
        fn.GroupL2(LABELS, [1, 0, 2]), N,
        lambda x: groups(x, [k == LABELS for k in range(3)], [1, 0, 2]), None,
    ),
    "GroupL2 lists": (fn.GroupL2(LISTS, [1, 2, 3]), N, lambda x: groups(x, LISTS, [1, 2, 3]), None),
    "L21": (fn.L21(0.8), (3, 4), lambda x: 0.8 * cp.sum(cp.norm(x, axis=0)), None),
    "L21 rows": (fn.L21(axis=-1), (3, 4), lambda x: cp.sum(cp.norm(x, axis=1)), None),
    "SortedL1": (fn.SortedL1(SORTED), N, lambda x: cp.dotsort(cp.abs(x), SORTED), None),
    "TotalVariation1D": (fn.TotalVariation1D(W[1:]), N, lambda x: W[1:] @ cp.abs(cp.diff(x)), None),
    "Hinge": (fn.Hinge(), N, lambda x: cp.sum(cp.pos(1 - x)), None),
    "Quantile": (fn.Quantile(0.2), N, lambda x: cp.sum(cp.maximum(0.2 * x, -0.8 * x)), None),
    "Nuclear": (fn.Nuclear(1.2), (3, 4), lambda x: 1.2 * cp.normNuc(x), None),
    "NegLogDet": (fn.NegLogDet(), (3, 3), lambda x: -cp.log_det(x), lambda x: [x == x.T]),
    "PSDCone": (fn.PSDCone(), (3, 3), None, lambda x: [x == x.T, x >> 0]),
    "Box": (fn.Box(LOW, HIGH), N, None, lambda x: [x >= LOW, x <= HIGH]),
    "NonNegative": (fn.NonNegative(), N, None, lambda x: [x >= 0]),
    "Point": (fn.Point(C), N, None, lambda x: [x == C]),
    "Simplex": (fn.Simplex(9), N, None, lambda x: [x >= 0, cp.sum(x) == 9]),
    "L1Ball": (fn.L1Ball(6), N, None, lambda x: [cp.norm1(x) <= 6]),
    "L2Ball": (fn.L2Ball(2), N, None, lambda x: [cp.norm(x) <= 2]),
    "AffineSet": (fn.AffineSet(A, B), N, None, lambda x: [A @ x == B]),
    "Polyhedron": (fn.Polyhedron(A, -1, abs(B)), N, None, lambda x: [A @ x >= -1, A @ x <= abs(B)]),
    "SecondOrderCone": (fn.SecondOrderCone(), N, None, lambda x: [cp.norm(x[1:]) <= x[0]]),
    "SecondOrderCone of a size": (
        fn.SecondOrderCone(4), N, None, lambda x: second_order(x, [4, 4, 4]),
    ),
    "SecondOrderCone of sizes": (
        fn.SecondOrderCone([2, 7, 3]), N, None, lambda x: second_order(x, [2, 7, 3]),
    ),
    "ExponentialCone": (
        fn.ExponentialCone(), N, None, lambda x: [cp.ExpCone(x[::3], x[1::3], x[2::3])],
    ),
    "PowerCone": (
        fn.PowerCone(ALPHAS), N, None, lambda x: [cp.PowCone3D(x[::3], x[1::3], x[2::3], ALPHAS)],
    ),
    "ComplexPSDCone": (
        fn.ComplexPSDCone(), 4, None,
        lambda x: [cp.norm(cp.hstack([x[0] - x[3], 2**0.5 * x[1:3]])) <= x[0] + x[3]],
    ),
    "GeneralizedPowerCone": (
        fn.GeneralizedPowerCone([0.5, 0.25, 0.25]), N, None,
        lambda x: [cp.norm(x[3:]) <= cp.geo_mean(x[:3], [2, 1, 1])],
    ),
    "NegLog": (fn.NegLog(W), N, lambda x: -W[1:] @ cp.log(x[1:]), lambda x: [x >= 0]),
    "NegEntropy": (fn.NegEntropy(), N, lambda x: -cp.sum(cp.entr(x)), None),
    "KullbackLeibler": (
        fn.KullbackLeibler(W), N, lambda x: x[0] + cp.sum(cp.kl_div(W[1:], x[1:])),
        lambda x: [x >= 0],
    ),
    "LogSumExp": (fn.LogSumExp(), N, cp.log_sum_exp, None),
    "Custom": (
        fn.Custom(lambda v, t: v - np.clip(v, -t, t), lambda x: abs(x).sum()), N, cp.norm1, None,
    ),
    "Smooth": (
        fn.Smooth(lambda x: np.sum(x**4), lambda x: 4 * x**3), N, lambda x: cp.sum(x**4), None,
    ),
    "scaled, shifted": (3 * fn.Hinge().shift(C), N, lambda x: 3 * cp.sum(cp.pos(1 - x + C)), None),
    "shifted after a matrix": ((fn.L1() @ A).shift(C), N, lambda x: cp.norm1(A @ (x - C)), None),
    "shifted quadratic": (
        2 * fn.Quadratic(A.T @ A, C).shift(W), N,
        lambda x: cp.sum_squares(A @ (x - W)) + 2 * C @ (x - W), None,
    ),
    "two centres": (
        fn.SquaredL2(W).shift(C) + fn.SquaredL2(2).shift(W) - fn.Linear(C), N,
        lambda x: W @ (x - C) ** 2 / 2 + cp.sum_squares(x - W) - C @ x, None,
    ),
    "sparse groups in a box": (
        fn.L1(0.3) + fn.GroupL2(3) + fn.Box(LOW, HIGH) + fn.Linear(C) + fn.SquaredL2(0.5), N,
        lambda x: 0.3 * cp.norm1(x) + threes(x) + C @ x + cp.sum_squares(x) / 4,
        lambda x: [x >= LOW, x <= HIGH],
    ),
    "fused in a box": (
        fn.TotalVariation1D(0.4) + fn.L1(0.2) + fn.Box(-1, 0.5), N,
        lambda x: 0.4 * tv(x) + 0.2 * cp.norm1(x), lambda x: [x >= -1, x <= 0.5],
    ),
    "a sum with no closed form": (
        fn.GroupL2(3) + fn.TotalVariation1D() + fn.SquaredL2(W), N,
        lambda x: threes(x) + tv(x) + W @ x**2 / 2, None,
    ),
}  # fmt: skip
NONCONVEX = "MCP", "SCAD", "L0", "L0Ball"  # which test_nonconvex.py checks by search
every_function = pytest.mark.parametrize("name", CASES)


def test_the_harness_covers_every_export():
    assert set(fn.__all__) - {"Function", *NONCONVEX} <= set(CASES)


@every_function
@pytest.mark.parametrize(("size", "step"), [(2.0, 0.6), (0.3, 2.0)])
def test_prox_and_value_match_cvxpy(name, size, step, rng):
    f, shape, cost, constraints = CASES[name]
    v, x = size * rng.standard_normal(shape), cp.Variable(shape)
    total = (cost(x) if cost else 0) + cp.sum_squares(x - v) / (2 * step)
    best = cp.Problem(cp.Minimize(total), constraints(x) if constraints else []).solve(cp.CLARABEL)
    point = f.prox(v, step)
    assert_allclose(point, x.value, atol=1e-3)
    assert f(point) + np.sum((point - v) ** 2) / (2 * step) == pytest.approx(best, 1e-6, 1e-6)
    x.value = point
    assert f(point) == pytest.approx(cost(x).value if cost else 0, 1e-10, 1e-10)


@every_function
@given(seed=st.integers(0, 10**6), step=st.sampled_from([1e-3, 0.3, 1.0, 50.0]))
def test_prox_gives_a_subgradient(name, seed, step):
    f, shape, *_ = CASES[name]
    rng = np.random.default_rng(seed)
    v, u = np.round(rng.standard_normal((2, *np.atleast_1d(shape))) * 2, seed % 3)
    x, other = f.prox(v, step), f.prox(u, 1.0)
    for y in (other, x + 1e-3 * (other - x)):
        slack = 1e-8 * (1 + abs(f(y)) + 1 / step)
        assert f(y) >= f(x) + np.vdot((v - x) / step, y - x) - slack


@pytest.mark.parametrize(
    "name",
    ["Zero", "Linear", "SquaredL2", "Quadratic", "LeastSquares", "Logistic", "Huber", "Smooth",
     "shifted quadratic", "two centres", "LogSumExp", "Poisson"],
)  # fmt: skip
def test_gradient_matches_differences(name, rng):
    f, x = CASES[name][0], rng.standard_normal(N)
    differences = [(f(x + 1e-6 * e) - f(x - 1e-6 * e)) / 2e-6 for e in np.eye(N)]
    assert_allclose(f.gradient(x), differences, atol=1e-6)


@pytest.mark.parametrize("name", [name for name, case in CASES.items() if case[2] is None])
def test_a_set_is_infinite_outside(name):
    f, shape, *_ = CASES[name]
    assert f(-5 - np.arange(np.prod(shape)).reshape(shape)) == np.inf


@pytest.mark.parametrize("name", [name for name in CASES if name not in ("Custom", "Smooth")])
def test_functions_pickle(name, rng):
    f, shape, *_ = CASES[name]
    v = rng.standard_normal(shape)
    assert_array_equal(pickle.loads(pickle.dumps(f)).prox(v), f.prox(v))


def test_huber_changes_branch_at_the_right_place():
    assert_allclose(fn.Huber(1).prox([0.5, 3, -4, 1.5], 1), [0.25, 2, -3, 0.75])


def test_a_sum_with_a_closed_form_stays_one_term():
    solver = fa.ADMM(CASES["sparse groups in a box"][0])
    assert solver.driver.setup.lifted.size == N


def test_weights_broadcast():
    assert_array_equal(fn.L1([1, 2]).prox(np.full((2, 2), 3)), [[2, 1], [2, 1]])


def test_a_zero_multiple_of_a_set_is_still_the_set():
    assert_array_equal((0 * (fn.Box(0, 1) + fn.L1())).prox([0.5, 3]), [0.5, 1])


@numba.njit
def compiled_threshold(v, step):
    if np.abs(v).max() > 1e6:
        raise ArithmeticError("too large")
    return np.sign(v) * np.maximum(np.abs(v) - step, 0)


def test_compiled_prox_matches_l1_and_raises_its_own_errors():
    own = fn.Custom(compiled_threshold, lambda x: abs(x).sum())
    result = fa.minimize(fn.LeastSquares(A, B) + own, tol=1e-9)
    assert_allclose(result.x, fa.lasso(A, B, 1, tol=1e-9).x, atol=1e-7)
    with pytest.raises(ArithmeticError, match="too large"):
        own.prox(np.full(N, 1e9))


@pytest.mark.parametrize("wrap", [lambda f: f, numba.njit], ids=["python", "numba"])
def test_smooth_function_matches_least_squares(wrap):
    value, gradient = lambda x: np.sum((A @ x - B) ** 2) / 2, lambda x: A.T @ (A @ x - B)
    result = fa.minimize(fn.Smooth(wrap(value), wrap(gradient)) + fn.L1(0.5), shape=N, tol=1e-9)
    assert_allclose(result.x, fa.lasso(A, B, 0.5, tol=1e-9).x, atol=1e-6)


def test_maximum_entropy_with_a_gradient_that_is_infinite_at_zero():
    entropy = fn.Smooth(lambda x: np.sum(x * np.log(x)), lambda x: np.log(x) + 1)
    result = fa.solve(fa.Problem([fa.Block(entropy + fn.Linear(C), np.ones((1, N)))], 1))
    assert_allclose(result.x, np.exp(-C) / np.exp(-C).sum(), rtol=1e-4)
