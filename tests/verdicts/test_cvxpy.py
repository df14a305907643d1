"""CVXPY problems at the edges of what it allows, by both routes, with their right values."""

import copy
import pickle
import tracemalloc

import cvxpy as cp
import numpy as np
import pytest
import scipy.sparse as sp
from numpy import inf
from numpy.testing import assert_allclose

from fastadmm.cvxpy import FastADMM, _objective
from fastadmm.cvxpy._affine import AffineReader
from fastadmm.cvxpy._reading import Reading
from tests.verdicts.outcomes import IS_OLD_CVXPY

ROUTES = {"terms": {"method": "fastadmm"}, "cones": {"solver": FastADMM()}}
WEIGHTS = np.array([1, 2, 2])


@pytest.fixture(params=ROUTES)
def route(request):
    return ROUTES[request.param]


def least(cost, *constraints):
    return cp.Problem(cp.Minimize(cost), list(constraints))


def hinge(t, x, S):
    margins = cp.multiply([1, -1], np.array([[1, 2], [3, 1]]) @ x[:2])
    return least(cp.sum(cp.pos(1 - margins)) + 0.1 * cp.sum_squares(x))


def entropy(t, x, S):
    p = cp.Variable(4)
    return least(np.array([0, 1, 30, 60]) @ p - cp.sum(cp.entr(p)), cp.sum(p) == 1)


def perspective(t, x, S):
    scale = cp.Variable(nonneg=True)
    return least(cp.perspective(cp.sum_squares(x), scale) + scale, x >= 1)


def support_function(t, x, S):
    y = cp.Variable(3)
    return least(cp.suppfunc(y, [cp.norm(y) <= 1])(x - 1) + cp.sum_squares(x))


def symmetric_with_bounds(t, x, S):
    bounds = [np.array([[0, 1], [1, 2.0]]), np.full((2, 2), 3.0)]
    return least(cp.sum(cp.Variable((2, 2), symmetric=True, bounds=bounds)))


def broadcast_norms(t, x, S):
    M = cp.Variable((2, 3))
    return least(-cp.sum(M), cp.norm(M, axis=0) <= np.array([[1], [2], [3.0]]))


PROBLEMS = {
    "hinge": (hinge, 0.1),
    "sparse product": (
        lambda t, x, S: least(
            cp.sum(cp.abs(cp.multiply(sp.eye_array(2), S - 1))) + cp.trace(S) / 2
        ),
        1,
    ),
    "sign": (lambda t, x, S: least(cp.sum_squares(cp.Variable(2, nonneg=True) + 1)), 2),
    "bounds": (lambda t, x, S: least(cp.norm(cp.Variable(4, bounds=[1, 2]))), 2),
    "huge exponential": (lambda t, x, S: least(cp.exp(t), t >= 26), np.exp(26)),
    "huge root": (lambda t, x, S: least(t / 1e8 - cp.sqrt(t)), -2.5e7),
    "huge equality": (lambda t, x, S: least(-t, t == 6e23), -6e23),
    "huge logarithm": (lambda t, x, S: least(-cp.log(t), t <= 1e9), -np.log(1e9)),
    "huger logarithm": (lambda t, x, S: least(-cp.log(t), t <= 4e11), -np.log(4e11)),
    "huge ball": (lambda t, x, S: least(-WEIGHTS @ x, cp.sum_squares(x) <= 1e10), -3e5),
    "huge square": (lambda t, x, S: least(t, cp.sum_squares(x) <= t, WEIGHTS @ x >= 3e4), 1e8),
    "entropy at zero": (entropy, -np.log1p(np.exp(-1))),
    "root at zero": (
        lambda t, x, S: least(x[1] - cp.sum(cp.sqrt(x[::2])), cp.sum(x) == 2, x >= 0),
        -2,
    ),
    "power at zero": (lambda t, x, S: least(cp.sum(cp.power(x, 1.5)) + [1, -1, 2] @ x), -4 / 27),
    "unweighted logarithm": (
        lambda t, x, S: least(-np.array([1, 0, 1]) @ cp.log(x), cp.sum(x) == 2),
        0,
    ),
    "singular matrix": (
        lambda t, x, S: least(cp.matrix_frac(x[:2], S) + cp.trace(S), x[0] + 2 * x[1] == 5),
        2 * 5**0.5,
    ),
    "one mean": (lambda t, x, S: least(-cp.geo_mean(x[:1]), x <= 2), -2),
    "constant and true": (lambda t, x, S: least(3, cp.Constant(2) <= 4), 3),
    "empty rows": (lambda t, x, S: least(0, x[:0] <= 1), 0),
    "infinite bound": (lambda t, x, S: least(cp.norm(x - 1), x <= [inf, 0, inf]), 1),
    "perspective": (perspective, 2 * 3**0.5),
    "support function": (support_function, 3**0.5 - 0.25),
    "symmetric with bounds": (symmetric_with_bounds, 4),
    "broadcast norms": (broadcast_norms, -3 * 2**0.5),
}


@pytest.mark.parametrize("name", PROBLEMS)
def test_the_right_value(name, route):
    if IS_OLD_CVXPY and name in ("empty rows", "symmetric with bounds", "broadcast norms"):
        pytest.skip("this CVXPY fails with every solver")
    make, right = PROBLEMS[name]
    problem = make(cp.Variable(), cp.Variable(3), cp.Variable((2, 2), symmetric=True))
    assert problem.solve(**route) == pytest.approx(right, 2e-5, 2e-6)
    assert problem.status == cp.OPTIMAL


def test_a_false_constraint_on_constants(route):
    (problem := least(0, cp.Constant(2) <= 1)).solve(**route)
    assert problem.status == cp.INFEASIBLE


@pytest.mark.parametrize("atom", [cp.norm_inf, cp.entr, cp.log, cp.sqrt, cp.log_det])
def test_an_atom_times_zero(atom, route):
    S = cp.Variable((2, 2), symmetric=True)
    problem = least(0 * cp.sum(atom(S)) + cp.sum_squares(S - np.eye(2) - 1))
    assert problem.solve(**route) == pytest.approx(0, abs=1e-6)


@pytest.mark.parametrize("seed", range(3))
def test_a_matrix_that_is_hermitian_only_to_rounding(seed, route):
    rng = np.random.default_rng(seed)
    U = np.linalg.qr(rng.normal(size=(3, 3)) + 1j * rng.normal(size=(3, 3)))[0]
    X = cp.Variable((3, 3), hermitian=True)
    rows = X >> 0, cp.trace(U @ np.diag([1, 2, 4.0]) @ U.conj().T @ X) == 1
    assert least(cp.real(cp.trace(X)), *rows).solve(**route) == pytest.approx(0.25, 1e-5)


def test_a_parameter_that_changes_in_place(route):
    A, x = cp.Parameter((3, 2), value=np.array([[-4.0, 0], [0, -2], [1, 0]])), cp.Variable(2)
    problem = least(cp.norm1(A @ x - [-1, 1, -1]))
    problem.solve(**route)
    A.value += 1
    fresh = least(cp.norm1(A.value @ x - [-1, 1, -1])).solve(cp.CLARABEL)
    assert problem.solve(**route) == pytest.approx(fresh, abs=1e-6)


@pytest.mark.parametrize("attribute", ["diag", "symmetric", "PSD"])
def test_a_parameter_with_structure(attribute, route):
    value, x = np.diag([1.0, 2, 4]), cp.Variable(3)
    A = cp.Parameter((3, 3), **{attribute: True})
    A.value = sp.dia_array(value) if attribute == "diag" and not IS_OLD_CVXPY else value
    assert least(cp.sum(x), A @ x >= 1).solve(**route) == pytest.approx(1.75, 1e-5)


def test_the_duals_of_bounds_beside_a_norm(route):
    x = cp.Variable(3)
    least(cp.norm(x), rows := x <= [-0.4, -1.2, 1.7]).solve(**route)
    assert_allclose(rows.dual_value, np.array([1, 3, 0]) / 10**0.5, atol=1e-4)


def test_a_solved_problem_can_be_copied(route):
    x, b = cp.Variable(3), cp.Parameter(3, value=np.ones(3))
    problem = least(cp.norm(x - b), cp.sum(x) == 0)
    problem.solve(**route)
    assert copy.deepcopy(problem).status == cp.OPTIMAL
    assert pickle.loads(pickle.dumps(problem)).solve(**route) == pytest.approx(3**0.5, 1e-5)


def test_the_arguments_that_libraries_pass():
    p, t = cp.Variable(pos=True), cp.Variable()
    own = {"method": "fastadmm", "solver": None, "ignore_dpp": True}
    assert least(p + 1 / p).solve(gp=True, **own) == pytest.approx(2, 1e-5)
    assert least(cp.ceil(t), t >= 2.5).solve(method="fastadmm", qcp=True) == 3
    highest = cp.Problem(cp.Maximize(cp.ceil(t)), [t >= 11.9, t <= 15.8])
    assert highest.solve(method="fastadmm", qcp=True, low=0, high=20) == 16
    problem = least(cp.square(t - 1))
    for how in (own, {"solver": "FASTADMM", "threads": 1}):
        assert problem.solve(**how) == pytest.approx(0, abs=1e-8)
        assert problem.solver_stats.setup_time >= 0


def test_no_rule_goes_unused():
    x, S = cp.Variable(3), cp.Variable((3, 3), symmetric=True)
    atoms = [cp.abs(x), cp.norm1(x), cp.norm(x), cp.atoms.Pnorm(x), cp.normNuc(S)]
    atoms += [cp.log_det(S), cp.log_sum_exp(x), cp.square(x), cp.power(x, 2), cp.sum_squares(x)]
    atoms += [cp.quad_form(x, np.eye(3) + 1), cp.huber(x, 2), cp.pos(x), cp.minimum(x, 1)]
    atoms += [cp.logistic(x), cp.log(x), cp.entr(x), cp.kl_div(np.ones(3), x)]
    assert set(map(type, atoms)) == set(_objective.RULES)
    for atom in atoms:
        problem = least(cp.sum(atom if atom.is_convex() else -atom))
        assert Reading(problem, AffineReader()).converted == 0, atom


def test_a_failed_landing_does_not_spoil_the_next(rng):
    """The thrust is too weak for the starts that fall fastest."""
    steps, start = 20, cp.Parameter(4)
    place, speed = cp.Variable((steps + 1, 2)), cp.Variable((steps + 1, 2))
    thrust, fuel = cp.Variable((steps, 2)), cp.Variable(steps)
    push = 3 * (thrust - np.tile([0, 3.7], (steps, 1)))
    rows = [cp.hstack([place[0], speed[0]]) == start, place[-1] == 0, speed[-1] == 0]
    rows += [speed[1:] == speed[:-1] + push, place[1:] == place[:-1] + 3 * speed[:-1] + 1.5 * push]
    rows += [cp.norm(thrust, axis=1) <= fuel, fuel >= 2.5, fuel <= 7, place[:, 1] >= 0]
    ours, theirs, seen = least(cp.sum(fuel), *rows), least(cp.sum(fuel), *rows), set()
    for _ in range(25):
        start.value = rng.normal([900, 1400, 20, -80], [200, 100, 10, 12])
        assert ours.solve(FastADMM()) == pytest.approx(theirs.solve(cp.CLARABEL), 1e-5)
        assert ours.solver_stats.num_iters < 5000
        seen.add(ours.status)
    assert seen == {cp.OPTIMAL, cp.INFEASIBLE}


def test_a_portfolio_with_a_risk_cap_and_a_cost_of_trading(route, rng):
    n = 300
    factors, own = rng.normal(0.002, 0.003, (8, n)), rng.uniform(0.005, 0.02, n)
    w = cp.Variable(n)
    trades = cp.abs(w - 1 / n)
    cost = rng.normal(0, 4e-4, n) @ w + cp.sum(5e-4 * trades + 1e-3 * trades**1.5)
    risk = cp.norm(cp.hstack([factors @ w, cp.multiply(own, w)]))
    problem = least(cost, cp.sum(w) == 1, cp.norm1(w) <= 1.6, cp.abs(w) <= 0.08, risk <= 0.006)
    right = problem.solve(cp.CLARABEL, tol_gap_abs=1e-11)
    assert problem.solve(**route, warm_start=False) == pytest.approx(right, 1e-3)
    assert problem.status == cp.OPTIMAL


def test_trend_filtering_under_a_penalty_that_leaves_a_line(route, rng):
    y, x = 5 + 0.02 * rng.normal(size=2000).cumsum(), cp.Variable(2000)
    problem = least(cp.sum_squares(y - x) / 2 + 1e6 * cp.norm1(cp.diff(x, 2)))
    problem.solve(**route)
    times = np.arange(len(y))
    assert_allclose(x.value, np.polyval(np.polyfit(times, y, 1), times), atol=1e-3)
    assert problem.solver_stats.num_iters < 5000


def many_rows(size):
    X = cp.Variable((size // 10, 10))
    return least(cp.sum_squares(X), *(X[k + 1] == X[k] / 2 + 1 for k in range(size // 10 - 1)))


def running_sum(size):
    x = cp.Variable(size)
    return least(cp.sum_squares(x - 1), cp.cumsum(x) <= 1)


@pytest.mark.filterwarnings("ignore:Solution may be inaccurate")
@pytest.mark.parametrize("make", [many_rows, running_sum])
def test_the_terms_route_takes_linear_memory(make):
    peaks = []
    for problem in map(make, (100, 1000, 4000)):
        tracemalloc.start()
        problem.solve(method="fastadmm", max_iter=5)
        peaks.append(tracemalloc.get_traced_memory()[1])
        tracemalloc.stop()
    assert peaks[2] < 6 * peaks[1]


def test_an_indefinite_form_that_is_assumed_convex_is_refused(route):
    x = cp.Variable(2)
    cost = cp.quad_form(x, np.diag([1.0, -1.0]), assume_PSD=True) + x[1] / 10
    with pytest.raises(cp.SolverError, match="not positive semidefinite"):
        cp.Problem(cp.Minimize(cost), [x >= [-1, -1], x <= [1, 3]]).solve(**route)


def test_the_price_of_a_bound_under_an_exponential_cone_is_accurate():
    a = cp.Variable()
    bound = a >= 8
    cp.Problem(cp.Maximize(cp.entr(a)), [bound]).solve(solver=FastADMM(), tol=1e-8)
    assert bound.dual_value == pytest.approx(np.log(8) + 1, abs=1e-6)
