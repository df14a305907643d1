"""The objects that each release stores: `python -m tests.stored_examples FILE` writes them."""

import gzip
import pickle
import sys
from functools import partial
from pathlib import Path

import numpy as np
import scipy.sparse as sp

import fastadmm as fa
from fastadmm import distributed, estimators
from fastadmm import functions as fn
from fastadmm import operators as op

METHODS = ["admm", "alm", "multiblock", "proximal", "linearized", "jacobi", "perturbed", "sharing",
           "inexact", "smoothed", "halpern"]  # fmt: skip


def method_calls(rng):
    A, B, b = rng.normal(size=(6, 9)), rng.normal(size=(6, 4)), rng.normal(size=6)
    blocks = [fa.Block(fn.L1(), A, split=3), fa.Block(fn.Box(-1, 1), B), fa.Block(fn.SquaredL2(4))]
    return {method: ("solve", (fa.Problem(blocks, b), method)) for method in METHODS}


def engine_calls(rng):
    A, b, image = rng.normal(size=(20, 30)), rng.normal(size=20), rng.random((24, 24))
    tall = rng.normal(size=(3200, 2)).astype("f2")
    M = np.outer(rng.normal(size=14), rng.normal(size=10)) + 4 * (rng.random((14, 10)) < 0.05)
    S = np.corrcoef(rng.normal(size=(8, 30)))
    rows = np.sort(rng.integers(0, 993, (4000, 8)), axis=1) + np.arange(8)
    signs = rng.choice([-1.0, 1.0], rows.size)
    E = sp.csc_array((signs, rows.ravel(), 8 * np.arange(4001)), (1000, 4000))
    sparse = rng.integers(-2, 3, 4000) * (rng.random(4000) < 0.02)
    G = rng.normal(size=(60, 90)) * 10 ** rng.uniform(-2, 2, (60, 90))
    G, point = G * (rng.random(G.shape) < 0.1), 10 ** rng.uniform(-2, 2, 90)
    sides = np.r_[G @ point, np.zeros(90)], np.r_[G @ point, np.full(90, np.inf)]
    blur = op.Convolution(np.ones((3, 3)) / 9, image.shape)
    return {
        "working sets": ("lasso", (A, b, 1.0)),
        "working sets, groups": ("group_lasso", (A, b, 5, 2.0)),
        "working sets, logistic": ("logistic_lasso", (A, b > 0, 0.5)),
        "band": ("lad", (tall, (tall @ [1, 2] + rng.laplace(size=3200)).astype("f4"))),
        "grid": ("tv_denoise", (image, 0.1)),
        "grid, blurred": ("reconstruct", (blur, image, image.shape, 0.05)),
        "low rank": ("robust_pca", (M,)),
        "precision": ("graphical_lasso", (S, 0.1)),
        "precision, latent": ("latent_graphical_lasso", (S, 0.1)),
        "separable": ("basis_pursuit", (E, E @ sparse)),
        "shrinking": ("solve", (fa.Problem([fa.Block(fn.L1(), E, split=1)], E @ sparse),
                                "multiblock")),
        "newton": ("qp", (None, rng.random(90), np.r_[G, np.eye(90)], *sides)),
        "nonconvex": ("nonconvex_qp", (S - np.eye(8), b[:8], np.ones((1, 8)), [3], 0, 1)),
        "consensus": ("consensus", ([fn.LeastSquares(A[k::2], b[k::2]) for k in (0, 1)], fn.L1())),
        "sharing": ("sharing", ([fa.Block(fn.L1(), A)], fn.SquaredL2(), b)),
        "rounds": ("distributed.lasso", (A, b, 1.0)),
    }  # fmt: skip


def conic_calls(rng):
    A, b, C = rng.random((9, 6)), rng.random(9), rng.normal(size=(4, 4))
    cones = fn.SecondOrderCone([2, 4]) + fn.ExponentialCone() @ A + fn.PowerCone(0.3) @ A[::-1]
    entropies = fn.KullbackLeibler(b) @ A + fn.NegEntropy() + fn.LogSumExp() @ A + fn.NegLog() @ A
    small = [
        fa.Block(fn.SquaredL2().shift(c) + fn.L2Ball(1), A[:2, :4]) for c in np.tile(C, (4, 1))
    ]
    return {
        "cones": ("minimize", (fn.SquaredL2().shift(b[:6] - 0.8) + cones,)),
        "entropies": ("minimize", (entropies,)),
        "semidefinite": ("minimize", (fn.SquaredL2().shift(C + C.T) + fn.PSDCone(),)),
        "merged blocks": ("solve", (fa.Problem(small, b[:2]),)),
        "active set": ("qp", (A.T @ A, -b[:6], A, 0, b)),
    }


def later_calls(rng):
    """The terms and algorithms that came with release 0.3.0."""
    A, b, signal = rng.normal(size=(20, 6)), rng.normal(size=20), rng.normal(size=40)
    fit, rows = fn.LeastSquares(A, b), fn.Polyhedron(A[:2, :3], upper=0.1)
    plants = [fa.Block(fn.Linear(c) + fn.Box(0, 1) + rows, A[2:4, :3]) for c in A[4:7, :3]]
    cones = fn.GeneralizedPowerCone([0.3, 0.7]) + fn.ComplexPSDCone() @ A[:4]
    return {
        "lowered": ("solve", (fa.Problem(plants, [0.1, 0.2], sense=["<=", "=="]),)),
        "concave": ("minimize", (fit + fn.MCP(2),)),
        "clipped": ("minimize", (fit + fn.SCAD(2),)),
        "counts": ("minimize", (fn.Poisson(A, rng.poisson(2, 20)) + fn.L1(),)),
        "classes": ("minimize", (fn.Multinomial(A, np.arange(20) % 3) + fn.L1(),)),
        "chain": (
            "minimize",
            (fn.SquaredL2().shift(signal) + fn.L1() @ np.diff(np.eye(40), 1, 0),),
        ),
        "stated cones": ("minimize", (fit + fn.Linear(-9.0) + cones,)),
    }


def others(rng):
    """What is not resumed: answers of other classes, and terms whose local minima differ."""
    cone = np.eye(3), rng.normal(size=3), np.r_[np.zeros((1, 3)), -np.eye(3)], [1, 0, 0, 0]
    program, M = fa.ConeProgram(*cone, {"q": [4]}), np.outer(rng.random(8), rng.random(6))
    penalty, boxes = fn.L1(0.5), [fa.Block(fn.Box(0, 1), name=name) for name in "ab"]
    solver = fa.Solver(fn.SquaredL2().shift([2, 0.1]) + penalty)
    return {
        "cones": (program, program.solve(), program.gradient(np.ones(3))),
        "cone batch": fa.cone_batch(cone[0], [cone[1]] * 2, *cone[2:], {"q": [4]}),
        "solver": (solver, solver.solve(), solver.gradient(np.ones(2)), penalty),
        "conflict": fa.Solver(fa.Problem(boxes, [1, 3])).conflict(),
        "completion": (M, fa.complete_matrix(np.where(np.eye(8, 6), np.nan, M), 1e-3)),
        "counting terms": (fn.L0(1), fn.L0Ball(1)),
    }


def programs(rng):
    """A solved program with its result and its gradient, and a batch that begins with it."""
    A, q = rng.normal(size=(5, 3)), 3 * rng.normal(size=(4, 3))
    program = fa.QP(np.eye(3), q[0], A, -1, 1)
    return (
        program,
        program.solve(),
        program.gradient(np.ones(3)),
        fa.qp_batch(np.eye(3), q, A, -1, 1),
    )


def entry_point(name):
    if name == "latent_graphical_lasso":
        return partial(fa.graphical_lasso, latent=0.3)
    return getattr(distributed if "." in name else fa, name.rpartition(".")[2])


def fitted_estimators(rng):
    X = rng.normal(size=(30, 6))
    y = X[:, 0] - X[:, 3] + 0.1 * rng.normal(size=30) + 2
    regressors = [
        estimators.Lasso(0.1, warm_start=True),
        estimators.ElasticNet(0.1, warm_start=True),
        estimators.GroupLasso(2, 0.1, warm_start=True),
        estimators.SparseGroupLasso(2, 0.1, warm_start=True),
        estimators.LassoCV(alphas=5, cv=3),
        estimators.ElasticNetCV(alphas=5, cv=3),
        estimators.QuantileRegressor(alpha=0.01),
        estimators.MCPRegression(0.1),
        estimators.SparseGroupLassoCV(2, alphas=5, cv=3),
    ]
    uses = [(each, y, "predict") for each in regressors] + [
        (estimators.PoissonRegressor(0.1), abs(y), "predict"),
        (estimators.SparseLogisticRegression(warm_start=True), y > 2, "predict_proba"),
        (estimators.MultiTaskLasso(0.1), np.c_[y, X[:, 1]], "predict"),
        (estimators.MultiTaskElasticNet(0.1), np.c_[y, X[:, 1]], "predict"),
        (estimators.GraphicalLasso(0.1), None, "mahalanobis"),
        (estimators.RobustPCA(2), None, "transform"),
    ]
    return [(e.fit(X, target), X, target, use, getattr(e, use)(X)) for e, target, use in uses]


def examples():
    """Each call with its arguments and its result, and each estimator with what it gives."""
    rng = np.random.default_rng(0)
    calls = {f"method {k}": call for k, call in method_calls(rng).items()} | engine_calls(rng)
    calls |= conic_calls(rng) | later_calls(rng)
    solves = {k: (name, given, entry_point(name)(*given)) for k, (name, given) in calls.items()}
    stored = {"solves": solves, "estimators": fitted_estimators(rng), "programs": programs(rng)}
    return stored | {"others": others(rng)}


if __name__ == "__main__":
    Path(sys.argv[1]).write_bytes(gzip.compress(pickle.dumps(examples(), protocol=5), mtime=0))
