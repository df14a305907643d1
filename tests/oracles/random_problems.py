"""Seeded random K-block problems, each stated twice: for fastadmm and for CVXPY."""

from dataclasses import dataclass

import cvxpy as cp
import numpy as np
import scipy.sparse as sp

import fastadmm as fa
from fastadmm import functions as fn

# Each recipe takes a generator and a point that must be feasible, and gives a function that is
# bounded below, with a map from a CVXPY variable to its cost and its constraints.


def l1(rng, x):
    w = rng.uniform(0.1, 2, x.size)
    return fn.L1(w), lambda v: (w @ cp.abs(v), [])


def ridge(rng, x):
    w, c = rng.uniform(0.1, 3), rng.standard_normal(x.size)
    return fn.SquaredL2(w) + fn.Linear(c), lambda v: (w / 2 * cp.sum_squares(v) + c @ v, [])


def lasso(rng, x):
    A = rng.standard_normal((rng.integers(2, 2 * x.size), x.size))
    b = rng.standard_normal(len(A))
    return (
        fn.LeastSquares(A, b) + fn.L1(0.3),
        lambda v: (cp.sum_squares(A @ v - b) / 2 + 0.3 * cp.norm1(v), []),
    )


def linear_in_box(rng, x):
    c, lower, upper = rng.standard_normal(x.size), x - rng.random(x.size), x + rng.random(x.size)
    return fn.Linear(c) + fn.Box(lower, upper), lambda v: (c @ v, [v >= lower, v <= upper])


def sparse_groups(rng, x):
    labels, bound = rng.integers(0, 3, x.size), abs(x).max()
    return (
        fn.GroupL2(labels, 1.5) + fn.L1(0.2) + fn.Box(-bound, bound),
        lambda v: (
            1.5 * sum(cp.norm(v[labels == k]) for k in set(labels)) + 0.2 * cp.norm1(v),
            [cp.abs(v) <= bound],
        ),
    )


def huber(rng, x):
    delta = rng.uniform(0.2, 2)
    return fn.Huber(delta), lambda v: (cp.sum(cp.huber(v, delta)) / 2, [])


def logistic(rng, x):
    A, labels = rng.standard_normal((3 * x.size, x.size)), rng.choice([-1.0, 1.0], 3 * x.size)
    return (
        fn.Logistic(A, labels) + fn.L1(0.1),
        lambda v: (cp.sum(cp.logistic(-cp.multiply(labels, A @ v))) + 0.1 * cp.norm1(v), []),
    )


def singular_quadratic(rng, x):
    root, lower = rng.standard_normal((max(x.size // 2, 1), x.size)), np.minimum(x, 0)
    q = rng.uniform(0.1, 1, x.size)
    return (
        fn.Quadratic(root.T @ root, q) + fn.Box(lower, None),
        lambda v: (cp.sum_squares(root @ v) / 2 + q @ v, [v >= lower]),
    )


def linear_in_ball(rng, x):
    c, radius = rng.standard_normal(x.size), 1.2 * np.linalg.norm(x)
    return fn.Linear(c) + fn.L2Ball(radius), lambda v: (c @ v, [cp.norm(v) <= radius])


def euclidean(rng, x):
    centre = rng.standard_normal(x.size)
    return 2 * fn.L2().shift(centre), lambda v: (2 * cp.norm(v - centre), [])


def peak_in_l1_ball(rng, x):
    radius = 1.1 * abs(x).sum()
    return fn.LInf(3) + fn.L1Ball(radius), lambda v: (3 * cp.norm_inf(v), [cp.norm1(v) <= radius])


def fused(rng, x):
    return (
        fn.TotalVariation1D(0.7) + fn.L1(0.1),
        lambda v: (0.7 * cp.norm1(cp.diff(v)) + 0.1 * cp.norm1(v), []),
    )


def hinge(rng, x):
    A = rng.standard_normal((2 * x.size, x.size))
    return (
        fn.Hinge() @ A + fn.SquaredL2(0.5),
        lambda v: (cp.sum(cp.pos(1 - A @ v)) + cp.sum_squares(v) / 4, []),
    )


def quantile(rng, x):
    return fn.Quantile(0.3), lambda v: (cp.sum(cp.maximum(0.3 * v, -0.7 * v)), [])


def simplex(rng, x):
    c, corner = rng.standard_normal(x.size), x - rng.dirichlet(np.ones(x.size))
    return (
        fn.Simplex().shift(corner) + fn.Linear(c),
        lambda v: (c @ v, [v >= corner, cp.sum(v - corner) == 1]),
    )


def polyhedron(rng, x):
    A = rng.standard_normal((x.size, x.size))
    upper = A @ x + rng.random(x.size)
    return fn.Polyhedron(A, None, upper) + fn.L1(0.5), lambda v: (cp.norm1(v) / 2, [A @ v <= upper])


RECIPES = [
    l1, ridge, lasso, linear_in_box, sparse_groups, huber, logistic, singular_quadratic,
    linear_in_ball, euclidean, peak_in_l1_ball, fused, hinge, quantile, simplex, polyhedron,
]  # fmt: skip


@dataclass
class Twins:
    problem: fa.Problem
    reference: cp.Problem
    matrices: list

    def optimum(self):
        return self.reference.solve(solver=cp.CLARABEL)


def random_matrix(rng, rows, columns):
    kind = rng.choice(["dense", "sparse", "deficient"])
    if kind == "deficient":
        rank = max(min(rows, columns) // 2, 1)
        return rng.standard_normal((rows, rank)) @ rng.standard_normal((rank, columns)) / rank**0.5
    matrix = rng.standard_normal((rows, columns))
    return matrix if kind == "dense" else sp.csr_array(matrix * (rng.random(matrix.shape) < 0.3))


def random_problem(seed, size=20, recipes=RECIPES, spread=2.0, senses=("==", "==", "<=", ">=")):
    """Two to six blocks, whose matrices differ in scale by up to 10 to the power ±`spread`."""
    rng = np.random.default_rng(seed)
    rows, sense = rng.integers(3, size + 1), rng.choice(senses)
    blocks, matrices, constraints, cost, total, rhs = [], [], [], 0, 0, 0
    for _ in range(rng.integers(2, 7)):
        x = rng.standard_normal(rng.integers(3, size + 1))
        matrix = 10 ** rng.uniform(-spread, spread) * random_matrix(rng, rows, x.size)
        function, twin = recipes[rng.integers(len(recipes))](rng, x)
        variable = cp.Variable(x.size)
        own_cost, own_constraints = twin(variable)
        blocks.append(fa.Block(function, matrix))
        matrices.append(matrix)
        constraints += own_constraints
        cost, total, rhs = cost + own_cost, total + matrix @ variable, rhs + matrix @ x
    coupling = {"==": total == rhs, "<=": total <= rhs, ">=": total >= rhs}[sense]
    reference = cp.Problem(cp.Minimize(cost), [coupling, *constraints])
    return Twins(fa.Problem(blocks, rhs, sense=str(sense)), reference, matrices)
