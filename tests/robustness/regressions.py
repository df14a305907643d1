"""Regressions with an intercept: as models, as estimators, by hand and over nodes."""

import warnings
from dataclasses import dataclass, replace
from functools import cache, partial

import cvxpy as cp
import dask
import dask.array as da
import numpy as np
import scipy.sparse as sp

import fastadmm as fa
from fastadmm import distributed, estimators
from fastadmm import functions as fn

LOSSES = {
    "squares": lambda fit, b: cp.sum_squares(fit - b) / 2,
    "logistic": lambda fit, b: cp.sum(cp.logistic(-cp.multiply(b, fit))),
    "absolute": lambda fit, b: cp.norm1(fit - b),
    "quantile": lambda fit, b: cp.sum(cp.maximum(0.3 * (b - fit), 0.7 * (fit - b))),
    "huber": lambda fit, b: cp.sum(cp.huber(fit - b, 0.5)) / 2,
}


@dataclass(frozen=True)
class Regression:
    """loss(Xβ + intercept, b) + Σ weights·|β| + `extra`, whose answer has units·β = `slopes`."""

    X: np.ndarray
    b: np.ndarray
    weights: np.ndarray
    slopes: np.ndarray
    residuals: np.ndarray
    units: np.ndarray
    ones: np.ndarray
    extra: object = 0

    @property
    def A(self):
        return np.c_[self.X, self.ones]

    @property
    def lam(self):
        return np.append(self.weights, 0)


@cache
def drawn(loss, is_penalised, rows, seed):
    """The data are multiples of 1/8, so that adding a constant up to 1e15 is exact."""
    rng, columns = np.random.default_rng(seed), 5 if rows < 1000 else 3
    X = np.round(32 * rng.normal(size=(rows, columns))) / 8
    b = np.round(8 * (X[:, :2] @ [0.6, -0.4] + 1 + rng.normal(size=rows))) / 8
    b = np.where(b > 1, 1.0, -1.0) if loss == "logistic" else b
    weights = is_penalised * np.r_[rng.uniform(2, 4, 2), np.full(columns - 2, 2.0 * rows)]
    slopes, intercept = cp.Variable(columns), cp.Variable()
    cost = LOSSES[loss](X @ slopes + intercept, b) + weights @ cp.abs(slopes)
    cp.Problem(cp.Minimize(cost)).solve(cp.CLARABEL, tol_gap_rel=1e-11, tol_gap_abs=1e-11)
    residuals = b - X @ slopes.value - intercept.value
    return Regression(X, b, weights, slopes.value, residuals, np.ones(columns), np.ones(rows))


def column_offset(p, size, rng):
    return replace(p, X=p.X + min(round(size), 1e15) * np.eye(len(p.units))[rng.integers(3)])


def target_offset(p, size, rng):
    return replace(p, b=p.b + min(round(size), 1e15))


def outliers(p, size, rng):
    far = rng.permutation(np.flatnonzero(abs(p.residuals) > 0.8))[: rng.integers(1, 4)]
    b = p.b.copy()
    b[far] += np.sign(p.residuals[far]) * size
    return replace(p, b=b)


def larger_weight(p, size, rng):
    return replace(p, weights=np.append(p.weights[:-1], max(size, p.weights[-1])))


def rescaled_variable(p, size, rng):
    units = np.where(np.arange(len(p.units)) == rng.integers(3), size ** rng.choice([-1, 1]), 1.0)
    return replace(p, X=p.X * units, weights=p.weights * units, units=units)


def repeated_rows(p, size, rng):
    return replace(
        p, X=np.r_[p.X, p.X], b=np.r_[p.b, p.b], ones=np.r_[p.ones, p.ones], weights=2 * p.weights
    )


def constant(p, size, rng):
    return replace(p, X=np.r_[p.X, 0 * p.X[:1]], b=np.append(p.b, size), ones=np.append(p.ones, 0))


def idle_set(p, size, rng):
    return replace(p, extra=[fn.Box(-size, size), fn.L2Ball(size)][rng.integers(2)])


def term(loss, A, b):
    atoms = {"squares": fn.SquaredL2(), "absolute": fn.L1(), "huber": fn.Huber(0.5)}
    return fn.Logistic(A, b) if loss == "logistic" else atoms[loss].shift(b) @ A


def by_hand(loss, p, method="auto"):
    return fa.minimize(term(loss, p.A, p.b) + fn.L1(p.lam) + p.extra, method, max_iter=20_000)


def by_blocks(loss, p):
    atom = {"absolute": fn.L1(), "huber": fn.Huber(0.5), "squares": fn.SquaredL2()}[loss]
    return fa.sharing([fa.Block(fn.L1(p.lam) + p.extra, p.A)], atom, p.b, max_iter=20_000)


def by_consensus(consensus, loss, p):
    parts = [term(loss, p.A[k::2], p.b[k::2]) for k in (0, 1)]
    return consensus(
        parts, fn.L1(p.lam) + p.extra, max_iter=600 + 9000 * (consensus is fa.consensus)
    )


def by_shared_nodes(loss, p):
    blocks = [fa.Block(fn.L1(p.lam[part]), p.A[:, part]) for part in (slice(2), slice(2, None))]
    atom = {"huber": fn.Huber(0.5), "squares": fn.SquaredL2()}[loss]
    return distributed.sharing(blocks, atom, p.b, max_iter=300)


def in_chunks(model, loss, p):
    return model(da.from_array(p.A, (25, -1)), p.b, p.lam, max_iter=600)


def by_estimator(kind, loss, p, form=np.array, **parameters):
    share = 0.5 if kind is estimators.QuantileRegressor else 1.0  # its loss is half of |r|
    estimator = kind(alpha=share / len(p.b), weights=p.weights, **parameters)
    with warnings.catch_warnings(record=True) as seen:
        warnings.simplefilter("always")
        estimator.fit(form(p.X), p.b)
    return "limit" if seen else "solved", np.ravel(estimator.coef_)


def weighted_quantiles(loss, p):
    estimator = estimators.QuantileRegressor(alpha=0)
    twice = np.r_[p.X, p.X], np.r_[p.b, p.b], np.repeat([0.3, 0.7], len(p.b))
    with warnings.catch_warnings(record=True) as seen:
        warnings.simplefilter("always")
        estimator.fit(*twice)
    return "limit" if seen else "solved", estimator.coef_


COMMON = [column_offset, rescaled_variable, repeated_rows]
PENALISED, SHIFTED = [*COMMON, larger_weight], [*COMMON, target_offset]
SQUARES = [*PENALISED, target_offset]
ROBUST = [*SQUARES, outliers]
SOLVERS = {  # the solve, its loss, and the changes; it has a penalty if it has `larger_weight`
    "lasso": (lambda _, p: fa.lasso(p.A, p.b, p.lam), "squares", [*SQUARES, constant]),
    "sparse lasso": (lambda _, p: fa.lasso(sp.csc_array(p.A), p.b, p.lam), "squares", SQUARES),
    "path": (lambda _, p: fa.lasso_path(p.A, p.b, [2 * p.lam, p.lam])[1], "squares",
             [*SQUARES, constant]),
    "groups": (lambda _, p: fa.group_lasso(p.A, p.b, 1, p.lam), "squares", [*SQUARES, constant]),
    "sparse groups": (lambda _, p: fa.sparse_group_lasso(p.A, p.b, 1, p.lam / 2, p.lam / 2),
                      "squares", SQUARES),
    "logistic": (lambda _, p: fa.logistic_lasso(p.A, p.b, p.lam), "logistic", PENALISED),
    "lad": (lambda _, p: fa.lad(p.A, p.b), "absolute", [*SHIFTED, outliers, constant]),
    "tall lad": (lambda _, p: fa.lad(p.A, p.b), "absolute", [*SHIFTED, outliers]),
    "quantile": (lambda _, p: fa.quantile_regression(sp.csr_array(p.A), p.b, 0.3), "quantile",
                 [*SHIFTED, outliers]),
    **{f"{loss} by hand": (by_hand, loss, [*ROBUST, idle_set, constant])
       for loss in ("absolute", "huber")},
    **{f"huber by {method}": (partial(by_hand, method=method), "huber", ROBUST)
       for method in ("multiblock", "linearized", "inexact")},
    **{f"{loss} by admm": (partial(by_hand, method="admm"), loss, [*changes, idle_set])
       for loss, changes in [("squares", [*SQUARES, constant]), ("logistic", PENALISED)]},
    "sharing": (by_blocks, "absolute", [*ROBUST, idle_set]),
    "consensus": (partial(by_consensus, fa.consensus), "huber", [*ROBUST, idle_set]),
    "nodes": (partial(by_consensus, distributed.consensus), "squares",
              [*SQUARES, idle_set, constant]),
    "robust nodes": (partial(by_consensus, distributed.consensus), "huber", ROBUST),
    "shared nodes": (by_shared_nodes, "huber", ROBUST),
    "chunked lasso": (partial(in_chunks, distributed.lasso), "squares", [*SQUARES, constant]),
    "chunked logistic": (partial(in_chunks, distributed.logistic_lasso), "logistic", PENALISED),
    "Lasso": (partial(by_estimator, estimators.Lasso), "squares", SQUARES),
    "sparse Lasso": (partial(by_estimator, estimators.Lasso, form=sp.csr_array), "squares",
                     SQUARES),
    "GroupLasso": (partial(by_estimator, estimators.GroupLasso), "squares", SQUARES),
    "SparseLogisticRegression": (partial(by_estimator, estimators.SparseLogisticRegression),
                                 "logistic", PENALISED),
    "QuantileRegressor": (partial(by_estimator, estimators.QuantileRegressor), "absolute", ROBUST),
    "weighted QuantileRegressor": (weighted_quantiles, "absolute", [*SHIFTED, outliers]),
}  # fmt: skip


def trial(name, change, size, rng):
    solve, loss, changes = SOLVERS[name]
    rows = 4001 if "tall" in name else 61
    p = change(drawn(loss, larger_weight in changes, rows, rng.integers(6)), size, rng)
    with dask.config.set(scheduler="synchronous"):
        found = solve(loss, p)
    status, x = found if isinstance(found, tuple) else (found.status, found.x)
    return status, abs(p.units * x[: len(p.units)] - p.slopes).max()


TRIALS = {
    f"regression/{name}/{change.__name__}": partial(trial, name, change)
    for name, (_, _, changes) in SOLVERS.items()
    for change in changes
}
