"""Textbook uses of ADMM, each stated with our terms and in CVXPY. `scale` multiplies the size."""

from collections.abc import Callable
from typing import Any, NamedTuple

import cvxpy as cp
import numpy as np
import scipy.sparse as sp

from fastadmm import functions as fn
from fastadmm import operators as op


class Statement(NamedTuple):
    """One function of one variable, and the same problem for CVXPY."""

    function: fn.Function
    x: cp.Variable
    cost: Any
    constraints: Any = ()


def picks(size: int, chosen: Any) -> Any:
    return sp.eye_array(size, format="csr")[np.ravel(chosen)]


def landing(rng: Any, scale: float) -> Statement:
    """The least fuel to come to rest on the pad, with a limit on thrust and a glide slope."""
    steps = int(200 * scale)
    h, start = 40 / steps, np.r_[rng.uniform(30, 60, 2), 120, rng.uniform(-8, 0, 3)]
    # A step holds its thrust, and the position and the velocity after it.
    unit, places = np.eye(3), np.arange(9 * steps).reshape(steps, 3, 3)
    now = np.kron([[-h * h / 2, 1, 0], [-h, 0, 1]], unit)
    before = np.kron([[0, -1, -h], [0, 0, -1]], unit)
    motion = sp.kron(sp.eye(steps), now) + sp.kron(sp.eye(steps, k=-1), before)
    fall = np.tile([0, 0, -h * h / 2, 0, 0, -h], steps) * 1.6
    fall[:6] -= before[:, 3:] @ start
    E, b = sp.vstack([motion, picks(9 * steps, places[-1, 1:])], "csr"), np.r_[fall, np.zeros(6)]
    thrust = picks(9 * steps, places[:, 0])
    slope = sp.diags(np.tile([2, 1, 1.0], steps - 1)) @ picks(9 * steps, places[:-1, 1, [2, 0, 1]])
    limit = sp.kron(sp.eye(steps), sp.eye(4, 3, -1)) @ thrust
    function = fn.GroupL2(3, h) @ thrust + fn.AffineSet(E, b) + fn.SecondOrderCone(3) @ slope
    function += fn.SecondOrderCone(4).shift(np.tile([-3.0, 0, 0, 0], steps)) @ limit
    x = cp.Variable(9 * steps)
    pushes, sides = (cp.reshape(M @ x, (-1, 3), "C") for M in (thrust, slope))
    norms = cp.norm(pushes, axis=1)
    inside = cp.norm(sides[:, 1:], axis=1) <= sides[:, 0]
    return Statement(function, x, h * cp.sum(norms), [E @ x == b, norms <= 3, inside])


def facility_location(rng: Any, scale: float) -> Statement:
    """Free points in the plane, each linked to a few others and to a few fixed ones."""
    count = int(200 * scale)
    ends = (
        np.repeat(np.arange(count), 2),
        (np.arange(2 * count) // 2 + rng.integers(1, 9, 2 * count)),
    )
    links = picks(count, ends[0]) - picks(count, ends[1] % count)
    D = sp.kron(sp.vstack([links, picks(count, np.repeat(np.arange(count), 3))]), sp.eye(2), "csr")
    b = np.r_[np.zeros(4 * count), rng.standard_normal(6 * count)]
    weights, x = rng.uniform(0.2, 1, 5 * count), cp.Variable(2 * count)
    lengths = cp.norm(cp.reshape(D @ x - b, (-1, 2), "C"), axis=1)
    return Statement(fn.GroupL2(2, weights).shift(b) @ D, x, weights @ lengths)


def tv_l1(rng: Any, scale: float) -> Statement:
    side = 8 * int(8 * scale**0.5)
    image = np.kron(rng.random((side // 8,) * 2), np.ones((8, 8)))
    image = np.where(rng.random(image.shape) < 0.2, rng.random(image.shape), image)
    gradient, x = op.Gradient(image.shape), cp.Variable(image.shape)
    step = sp.eye(side, k=1) - sp.diags(np.arange(side) < side - 1, dtype=float)
    both = sp.vstack([sp.kron(step, sp.eye(side)), sp.kron(sp.eye(side), step)])
    differences = cp.reshape(both @ cp.vec(x, "C"), (2, -1), "C")
    cost = cp.sum(cp.abs(x - image)) + 0.8 * cp.sum(cp.norm(differences, axis=0))
    return Statement(fn.L1().shift(image) + fn.L21(0.8) @ gradient, x, cost)


def max_cut(rng: Any, scale: float) -> Statement:
    n = int(60 * scale**0.5)
    edges = np.triu(rng.random((n, n)) < 0.2, 1) * 1.0
    cost = (edges + edges.T - np.diag((edges + edges.T).sum(axis=0))) / 4
    diagonal = fn.AffineSet(picks(n * n, np.arange(n) * (n + 1)), 1.0)
    X = cp.Variable((n, n), PSD=True)
    function = fn.Linear(cost) + fn.PSDCone() + diagonal
    return Statement(function, X, cp.trace(cost @ X), [cp.diag(X) == 1])


def differences(n: int, order: int = 1) -> Any:
    D = sp.eye_array(n - 1, n, k=1) - sp.eye_array(n - 1, n)
    return sp.csr_array(D if order == 1 else differences(n - 1, order - 1) @ D)


def signal(rng: Any, n: int) -> Any:
    slopes = np.repeat(rng.standard_normal(n // 50 + 1), 50)[:n]
    return np.cumsum(slopes) / 20 + rng.standard_normal(n)


def regression(rng: Any, rows: float, columns: float) -> tuple[Any, Any, cp.Variable]:
    A = rng.standard_normal((int(rows), int(columns)))
    truth = rng.standard_normal(A.shape[1]) * (rng.random(A.shape[1]) < 0.15)
    return A, A @ truth + rng.standard_t(3, len(A)), cp.Variable(A.shape[1])


def trend_filter(rng: Any, scale: float) -> Statement:
    y = signal(rng, n := int(3000 * scale))
    D, x = differences(n, 2), cp.Variable(n)
    cost = cp.sum_squares(x - y) / 2 + 50 * cp.norm1(D @ x)
    return Statement(fn.SquaredL2().shift(y) + fn.L1(50) @ D, x, cost)


def isotonic_regression(rng: Any, scale: float) -> Statement:
    y = np.log1p(np.arange(n := int(3000 * scale))) + rng.standard_normal(n)
    function, x = fn.SquaredL2().shift(y) + fn.NonNegative() @ differences(n), cp.Variable(n)
    return Statement(function, x, cp.sum_squares(x - y) / 2, [cp.diff(x) >= 0])


def fused_regression(rng: Any, scale: float) -> Statement:
    A, b, x = regression(rng, 200 * scale**0.5, 400 * scale**0.5)
    function = fn.LeastSquares(A, b) + fn.L1(10) + fn.TotalVariation1D(5)
    return Statement(function, x, cp.sum_squares(A @ x - b) / 2 + 10 * cp.norm1(x) + 5 * cp.tv(x))


def lasso(rng: Any, scale: float) -> Statement:
    A, b, x = regression(rng, 200 * scale**0.5, 500 * scale**0.5)
    weight = 0.1 * abs(b @ A).max()
    cost = cp.sum_squares(A @ x - b) / 2 + weight * cp.norm1(x)
    return Statement(fn.LeastSquares(A, b) + fn.L1(weight), x, cost)


def square_root_lasso(rng: Any, scale: float) -> Statement:
    A, b, x = regression(rng, 200 * scale**0.5, 400 * scale**0.5)
    return Statement(fn.L2().shift(b) @ A + fn.L1(2), x, cp.norm(A @ x - b) + 2 * cp.norm1(x))


def nonnegative_least_squares(rng: Any, scale: float) -> Statement:
    A, b, x = regression(rng, 500 * scale**0.5, 200 * scale**0.5)
    function = fn.LeastSquares(A, b) + fn.NonNegative()
    return Statement(function, x, cp.sum_squares(A @ x - b) / 2, [x >= 0])


def huber_fit(rng: Any, scale: float) -> Statement:
    A, b, x = regression(rng, 2000 * scale, 50)
    return Statement(fn.Huber(1).shift(b) @ A, x, cp.sum(cp.huber(A @ x - b, 1)) / 2)


def chebyshev_fit(rng: Any, scale: float) -> Statement:
    A, b, x = regression(rng, 1000 * scale, 30)
    return Statement(fn.LInf().shift(b) @ A, x, cp.norm_inf(A @ x - b))


def support_vectors(rng: Any, scale: float) -> Statement:
    A, b, x = regression(rng, 2000 * scale, 50)
    A = np.sign(b)[:, None] * A
    cost = cp.sum_squares(x) / 2 + cp.sum(cp.pos(1 - A @ x))
    return Statement(fn.SquaredL2() + fn.Hinge() @ A, x, cost)


def logistic_lasso(rng: Any, scale: float) -> Statement:
    A, b, x = regression(rng, 1000 * scale, 100)
    cost = cp.sum(cp.logistic(-cp.multiply(np.sign(b), A @ x))) + 5 * cp.norm1(x)
    return Statement(fn.Logistic(A, b > 0) + fn.L1(5), x, cost)


def convex_clustering(rng: Any, scale: float) -> Statement:
    n = int(200 * scale)
    points = rng.standard_normal((n, 2)) + 4 * rng.integers(0, 2, (n, 2))
    nearest = np.argsort(((points[:, None] - points) ** 2).sum(axis=2))[:, 1:6]
    D, x = picks(n, np.repeat(np.arange(n), 5)) - picks(n, nearest), cp.Variable((n, 2))
    function = fn.SquaredL2().shift(points) + fn.GroupL2(2, 0.3) @ sp.kron(D, sp.eye(2), "csr")
    cost = cp.sum_squares(x - points) / 2 + 0.3 * cp.sum(cp.norm(D @ x, axis=1))
    return Statement(function, x, cost)


def capped_portfolio(rng: Any, scale: float) -> Statement:
    n = int(1000 * scale)
    risks = sp.vstack([rng.standard_normal((20, n)) / 5, sp.diags(rng.uniform(0.2, 1, n))], "csr")
    mean, x = rng.standard_normal(n), cp.Variable(n)
    function = fn.Linear(-mean) + fn.Simplex() + fn.L2Ball(0.25) @ risks
    return Statement(function, x, -mean @ x, [x >= 0, cp.sum(x) == 1, cp.norm(risks @ x) <= 0.25])


def transport(rng: Any, scale: float) -> Statement:
    n = int(80 * scale**0.5)
    cost = np.linalg.norm(rng.random((n, 1, 2)) - rng.random((n, 2)), axis=2)
    (out, into), X = n * rng.dirichlet(np.full(n, 5), 2), cp.Variable((n, n))
    sums = sp.vstack([sp.kron(sp.eye(n), np.ones(n)), sp.kron(np.ones(n), sp.eye(n))], "csr")
    function = fn.Linear(cost) + fn.NonNegative() + fn.AffineSet(sums, np.r_[out, into])
    rows = [X >= 0, cp.sum(X, axis=1) == out, cp.sum(X, axis=0) == into]
    return Statement(function, X, cp.sum(cp.multiply(cost, X)), rows)


def robust_smoothing(rng: Any, scale: float) -> Statement:
    y = signal(rng, n := int(3000 * scale)) + 20 * (rng.random(n) < 0.05)
    D, x = differences(n, 2), cp.Variable(n)
    cost = cp.sum(cp.huber(x - y, 1)) / 2 + 100 * cp.sum_squares(D @ x)
    return Statement(fn.Huber(1).shift(y) + fn.SquaredL2(200) @ D, x, cost)


def matrix_completion(rng: Any, scale: float) -> Statement:
    n = int(30 * scale**0.5)
    seen, X = 1.0 * (rng.random((n, n)) < 0.5), cp.Variable((n, n))
    M = rng.standard_normal((n, 2)) @ rng.standard_normal((2, n)) + rng.standard_normal((n, n)) / 9
    cost = cp.sum_squares(cp.multiply(seen, X - M)) / 2 + cp.normNuc(X)
    return Statement(fn.SquaredL2(seen).shift(M) + fn.Nuclear(), X, cost)


def nearest_correlation(rng: Any, scale: float) -> Statement:
    n = int(50 * scale**0.5)
    target, X = rng.uniform(-0.5, 0.5, (n, n)), cp.Variable((n, n), PSD=True)
    diagonal = fn.AffineSet(picks(n * n, np.arange(n) * (n + 1)), 1.0)
    function = fn.SquaredL2().shift(target + target.T) + fn.PSDCone() + diagonal
    return Statement(function, X, cp.sum_squares(X - target - target.T) / 2, [cp.diag(X) == 1])


def graphical_lasso(rng: Any, scale: float) -> Statement:
    n = int(25 * scale**0.5)
    samples = rng.standard_normal((3 * n, n)) + rng.standard_normal((3 * n, 1))
    S, X = np.corrcoef(samples.T), cp.Variable((n, n), symmetric=True)
    cost = cp.sum(cp.multiply(S, X)) - cp.log_det(X) + 0.1 * cp.sum(cp.abs(X))
    return Statement(fn.NegLogDet() + fn.Linear(S) + fn.L1(0.1), X, cost)


def tomography(rng: Any, scale: float) -> Statement:
    side = int(32 * scale**0.5)
    (i, j), n = np.indices((side, side)).reshape(2, -1) - side / 2, side * side
    bins = [(i * np.cos(a) + j * np.sin(a) + side).astype(int) for a in np.arange(12) * np.pi / 12]
    A = sp.vstack([picks(2 * side, each).T for each in bins], "csr")
    b = A @ (np.hypot(i, 1.5 * j) < side / 3) + 0.3 * rng.standard_normal(A.shape[0])
    D = sp.vstack(
        [sp.kron(differences(side), sp.eye(side)), sp.kron(sp.eye(side), differences(side))], "csr"
    )
    function, x = fn.LeastSquares(A, b) + fn.L1(0.5) @ D + fn.NonNegative(), cp.Variable(n)
    return Statement(function, x, cp.sum_squares(A @ x - b) / 2 + 0.5 * cp.norm1(D @ x), [x >= 0])


def dispatch(rng: Any, scale: float) -> Statement:
    units, hours = int(40 * scale) + 2, 48
    slopes, curvatures = np.repeat(rng.uniform(0.5, 3, (2, units, 1)), hours, axis=2)
    demand, X = units * (0.5 + 0.25 * np.sin(np.arange(hours) / 4)), cp.Variable((units, hours))
    function = fn.SquaredL2(curvatures) + fn.Linear(slopes) + fn.Box(0, 1)
    function += fn.AffineSet(sp.kron(np.ones(units), sp.eye(hours), "csr"), demand)
    function += fn.Box(-0.08, 0.08) @ sp.kron(sp.eye(units), differences(hours), "csr")
    cost = cp.sum(cp.multiply(curvatures / 2, X**2) + cp.multiply(slopes, X))
    ramps = cp.diff(X, axis=1)
    rows = [X >= 0, X <= 1, cp.sum(X, axis=0) == demand, ramps <= 0.08, ramps >= -0.08]
    return Statement(function, X, cost, rows)


Family = Callable[[Any, float], Statement]
FAMILIES: list[Family] = [
    landing, facility_location, tv_l1, max_cut,
    trend_filter, isotonic_regression, fused_regression, lasso, square_root_lasso,
    nonnegative_least_squares, huber_fit, chebyshev_fit, support_vectors, logistic_lasso,
    convex_clustering, capped_portfolio, transport, robust_smoothing, matrix_completion,
    nearest_correlation, graphical_lasso, tomography, dispatch,
]  # fmt: skip
