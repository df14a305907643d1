"""Every named model on small-integer and degenerate data, against Clarabel's point."""

import cvxpy as cp
import numpy as np
import scipy.sparse as sp

import fastadmm as fa
from fastadmm import estimators
from fastadmm import functions as fn
from fastadmm import operators as op
from tests.verdicts.outcomes import (
    MOST_ITERATIONS,
    NoOracle,
    Undecided,
    by_clarabel,
    check_optimality,
    expect,
    one_of,
    require,
    status_by_highs,
)

LIMIT = {"max_iter": MOST_ITERATIONS}


def design(rng):
    """With constant, zero and repeated columns."""
    m, n = rng.integers(1, 14), rng.integers(1, 8)
    A = rng.integers(-3, 5, (m, n)) * one_of(rng, 1.0, 1.0, 0.6)
    for j in range(n):
        other = A[:, rng.integers(n)]
        A[:, j] = one_of(rng, *[A[:, j]] * 4, 1, 0, 1.8, other, -3 * other, other + 1)
    b = rng.integers(-4, 9, m) * 1.0
    return A, one_of(rng, b, b, b, 0 * b + 2, A @ rng.integers(-2, 3, n))


def stored(rng, A):
    return one_of(rng, A, A, sp.csr_array(A))


def weight(rng):
    return 10 ** rng.uniform(-8, 1.5)


def compare(result, x, cost, size, *constraints, tol=1e-6, point=None):
    """`size` is the objective's at a trivial point. A share of it covers an optimum of zero."""
    status = by_clarabel(cp.Problem(cp.Minimize(cost), list(constraints)))
    if status == "infeasible" and not constraints:
        raise NoOracle
    expect(result.status, status)
    if status != "solved":
        return require(np.isnan(result.x).all(), "x is not NaN")
    best, x.value = cost.value, result.x if point is None else point
    allowed = 30 * tol * abs(best) + 1e-2 * tol * size + 1e-11
    require(cost.value <= best + allowed, f"solved at {cost.value}, but {best} is reached")
    require(abs(result.objective - cost.value) <= allowed, f"the objective is not {cost.value}")
    for each in constraints:
        require(np.max(each.violation()) <= 1e-4, "a constraint is broken")
    return require(abs(x.value).max() < 1e9, f"x has {abs(x.value).max():.0e}")


def lasso(rng):
    (A, b), is_positive = design(rng), rng.random() < 0.3
    x, ridge = cp.Variable(A.shape[1]), one_of(rng, 0, 0, weight(rng))
    lam = one_of(rng, 0, weight(rng), weight(rng), weight(rng) * rng.integers(0, 3, x.size))
    result = fa.lasso(stored(rng, A), b, lam, positive=is_positive, l2=ridge, **LIMIT)
    cost = (
        cp.sum_squares(A @ x - b) / 2
        + cp.norm1(cp.multiply(lam, x))
        + ridge * cp.sum_squares(x) / 2
    )
    compare(result, x, cost, b @ b, *[x >= 0] * is_positive)


def lasso_path(rng):
    (A, b), lams = design(rng), [weight(rng) for _ in range(3)]
    x = cp.Variable(A.shape[1])
    for lam, result in zip(lams, fa.lasso_path(stored(rng, A), b, lams, **LIMIT), strict=True):
        compare(result, x, cp.sum_squares(A @ x - b) / 2 + lam * cp.norm1(x), b @ b)


def group_lassos(rng):
    (A, b), lam, l1 = design(rng), weight(rng), one_of(rng, 0, weight(rng))
    x, labels = cp.Variable(A.shape[1]), rng.integers(3, size=A.shape[1])
    if l1:
        result = fa.sparse_group_lasso(stored(rng, A), b, labels, l1, lam, **LIMIT)
    else:
        result = fa.group_lasso(stored(rng, A), b, labels, lam, **LIMIT)
    norms = sum(cp.norm(x[labels == label]) for label in np.unique(labels))
    compare(result, x, cp.sum_squares(A @ x - b) / 2 + lam * norms + l1 * cp.norm1(x), b @ b)


def logistic_lasso(rng):
    (A, b), lam = design(rng), weight(rng)
    x, labels = cp.Variable(A.shape[1]), np.where(b > 2, 1, -1)
    cost = cp.sum(cp.logistic(-cp.multiply(labels, A @ x))) + lam * cp.norm1(x)
    compare(fa.logistic_lasso(stored(rng, A), labels, lam, **LIMIT), x, cost, len(b))


def quantiles(rng):
    (A, b), tau = design(rng), one_of(rng, None, 0.5, 0.1, 0.9)
    x = cp.Variable(A.shape[1])
    if tau is None:
        return compare(fa.lad(stored(rng, A), b, **LIMIT), x, cp.norm1(A @ x - b), abs(b).sum())
    cost = cp.sum(cp.maximum(tau * (b - A @ x), (tau - 1) * (b - A @ x)))
    return compare(fa.quantile_regression(stored(rng, A), b, tau, **LIMIT), x, cost, abs(b).sum())


def basis_pursuit(rng):
    (A, b), noise, lower = design(rng), one_of(rng, None, None, 0.7), one_of(rng, None, 0)
    x = cp.Variable(A.shape[1])
    rows = [cp.norm(A @ x - b) <= noise if noise else A @ x == b] + [x >= 0] * (lower == 0)
    result = fa.basis_pursuit(stored(rng, A), b, noise=noise, lower=lower, **LIMIT)
    compare(result, x, cp.norm1(x), 1, *rows)


def variation(u):
    if u.ndim == 1:
        return cp.norm1(cp.diff(u))
    down = cp.vstack([cp.diff(u, axis=0), np.zeros((1, u.shape[1]))])
    across = cp.hstack([cp.diff(u, axis=1), np.zeros((u.shape[0], 1))])
    return cp.sum(cp.norm(cp.vstack([cp.vec(down, "C"), cp.vec(across, "C")]), axis=0))


def images(rng):
    """Some are large enough for the algorithm on grids."""
    shape = one_of(rng, (7,), (3, 4), (5, 5), (6, 4), (24, 22))
    coarse = rng.integers(0, one_of(rng, 2, 4, 256), [-(-side // 3) for side in shape])
    image = np.kron(coarse, np.ones((3,) * len(shape)))[tuple(map(slice, shape))]
    image, tv, u = (
        image * one_of(rng, 1, 255) + one_of(rng, 0, 0, 1000),
        weight(rng),
        cp.Variable(shape),
    )
    keep = rng.random(shape) < one_of(rng, 0.5, 0.9, 1)
    keep.flat[0] = True
    if keep.all():
        result = fa.tv_denoise(image, tv, **LIMIT)
    else:
        result = fa.reconstruct(op.Mask(keep), image * keep, shape, tv, **LIMIT)
    cost = cp.sum_squares(cp.multiply(keep, u - image)) / 2 + tv * variation(u)
    compare(result, u, cost, 0.1 * tv * image.max() * image.size, tol=1e-4)


def robust_pca(rng):
    m, n = rng.integers(1, 6, 2)
    low_rank = np.outer(rng.integers(-2, 3, m), rng.integers(0, 3, n))
    M = one_of(rng, low_rank, rng.integers(0, 3, (m, n))) + 5.0 * (rng.random((m, n)) < 0.1)
    M, seen = M + one_of(rng, 0, 0, 1e3, 1e8), rng.random((m, n)) < one_of(rng, 0.7, 1)
    seen[0, 0], lam, L = True, one_of(rng, max(m, n) ** -0.5, weight(rng)), cp.Variable((m, n))
    result, unit = fa.robust_pca(np.where(seen, M, np.nan), lam, **LIMIT), abs(M).max() or 1
    cost = cp.normNuc(L) + lam * cp.sum(cp.abs(cp.multiply(seen, L - M / unit)))
    by_clarabel(cp.Problem(cp.Minimize(cost)))
    expect(result.status, "solved")
    best, L.value = cost.value, result.x / unit
    require(cost.value <= best * (1 + 2e-4) + 1e-9, f"solved at {cost.value}, and not at {best}")


def graphical_lasso(rng):
    X, _ = design(rng)
    X = np.c_[X[:, X.std(axis=0) > 1e-9], np.arange(len(X))]
    S, lam = np.atleast_2d(np.cov(np.r_[X, X[:1] + 1].T)), max(weight(rng), 1e-5)
    T, off = cp.Variable(S.shape, symmetric=True), 1 - np.eye(len(S))
    cost = -cp.log_det(T) + cp.trace(S @ T) + lam * cp.sum(cp.abs(cp.multiply(off, T)))
    compare(fa.graphical_lasso(S, lam, **LIMIT), T, cost, 1e3 * len(S))


def consensus_and_sharing(rng):
    (A, b), lam = design(rng), one_of(rng, 0, weight(rng))
    x = cp.Variable(A.shape[1])
    if rng.random() < 0.5:
        parts = [fn.LeastSquares(A[k::2], b[k::2]) for k in range(min(len(b), 2))]
        result = fa.consensus(parts, fn.L1(lam), **LIMIT)
    else:
        blocks = [fa.Block(fn.L1(lam), part) for part in np.array_split(A, min(x.size, 2), axis=1)]
        result = fa.sharing(blocks, fn.SquaredL2(), b, **LIMIT)
    compare(result, x, cp.sum_squares(A @ x - b) / 2 + lam * cp.norm1(x), 100 * b @ b)


def qp(rng):
    (A, b), method = design(rng), one_of(rng, "auto", "auto", "admm")
    root = rng.integers(-2, 3, (one_of(rng, 0, 1, 5), A.shape[1]))
    q = one_of(rng, rng.integers(-2, 3, A.shape[1]) * 1.0, A.T @ rng.integers(-1, 2, len(b)))
    lower, upper = (b + sign * rng.choice([0, 3, np.inf], len(b)) for sign in (-1, 1))
    data = root.T @ root * 1.0, q, A, lower, upper
    result = fa.qp(*data[:2], stored(rng, A), lower, upper, method=method, **LIMIT)
    expect(result.status, status_by_highs(*data))
    if result.success:
        check_optimality(*data, result.x, result.y, 1e-3)


def nonconvex_qp(rng):
    n = rng.integers(1, 6)
    Q, r = rng.integers(-2, 3, (n, n)) * one_of(rng, 1.0, 1.0, 0.0), rng.integers(-1, 2, n) * 1.0
    A = rng.integers(-2, 3, (rng.integers(0, 3), n)) * 1.0
    Q, b, ones = Q + Q.T, rng.integers(-2, 3, len(A)) * 1.0, np.ones(n)
    rows = (A, b) if len(A) else (None, None)
    result = fa.nonconvex_qp(Q, r, *rows, -2, 1, x0=one_of(rng, None, 0 * r), **LIMIT)
    sides = np.r_[b, -2 * ones], np.r_[b, ones]
    expect(result.status, status_by_highs(0 * Q, 0 * r, np.r_[A, np.eye(n)], *sides))
    if result.success:
        x, inside = result.x, (result.x > -2 + 1e-4) & (result.x < 1 - 1e-4)
        gradient = Q @ x + r + (A.T @ result.y if len(A) else 0)
        require(abs(A @ x - b).max(initial=0) < 1e-4, "the rows are broken")
        require(abs(x - np.clip(x - gradient, -2, 1)).max() < 1e-3, "it is not stationary")
        _, values, right = np.linalg.svd(np.r_[A, np.eye(n)[~inside], np.zeros((n, n))])
        face = right[values < 1e-9]
        require(np.linalg.eigvalsh(face @ Q @ face.T).min(initial=0) > -1e-6, "it is a saddle")


def estimator(rng):
    (A, b), alpha, has_intercept = design(rng), weight(rng), rng.random() < 0.7
    ratio, x = one_of(rng, 1.0, 0.5), cp.Variable(A.shape[1] + 1)
    model = estimators.ElasticNet(alpha, l1_ratio=ratio, fit_intercept=has_intercept, tol=1e-6)
    if model.set_params(**LIMIT).fit(stored(rng, A), b).n_iter_ >= MOST_ITERATIONS:
        raise Undecided("the iteration limit")
    cost = cp.sum_squares(A @ x[1:] + has_intercept * x[0] - b) / (2 * len(b))
    cost += alpha * (ratio * cp.norm1(x[1:]) + (1 - ratio) * cp.sum_squares(x[1:]) / 2)
    by_clarabel(cp.Problem(cp.Minimize(cost)))
    best, x.value = cost.value, np.append(model.intercept_, model.coef_)
    require(cost.value <= best * (1 + 3e-5) + 1e-8, f"fitted at {cost.value}, and not at {best}")


TRIALS = [
    lasso, lasso_path, group_lassos, logistic_lasso, quantiles, basis_pursuit, images, robust_pca,
    graphical_lasso, consensus_and_sharing, qp, nonconvex_qp, estimator,
]  # fmt: skip
