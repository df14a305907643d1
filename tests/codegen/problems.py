"""Random programs whose status is known from how they are made, and an independent optimum."""

import clarabel
import numpy as np
import scipy.sparse as sp

SOLVED, INFEASIBLE, UNBOUNDED = 1, 3, 5


def program(rng, n, m, status, decades=0.0):
    """Small integers make it degenerate. Its rows, variables and costs span so many `decades`."""
    is_whole, rank = rng.random() < 0.5, rng.choice([0, n // 2, n - 1, n + 2])

    def draw(*shape):
        return rng.integers(-2, 3, shape) / 1.0 if is_whole else rng.normal(size=shape)

    root, A, x, ray = draw(rank, n), draw(m, n) * (rng.random((m, n)) < 0.6), draw(n), draw(n)
    A[-1] = A[0] if is_whole else A[-1]
    if status == UNBOUNDED:
        ray[0] = 1
        root[:, 0] -= root @ ray
        A[::3, 0] -= A[::3] @ ray
    kinds = rng.integers(0, 6, m)  # equal, held above, held below, and then free to some degree
    lower = A @ x - np.where(np.isin(kinds, (0, 2)), 0, np.where(kinds % 2, np.inf, abs(draw(m))))
    upper = A @ x + np.where(kinds < 2, 0, np.where(kinds == 3, np.inf, abs(draw(m))))
    y = np.select([kinds == 0, kinds == 1, kinds == 2], [draw(m), abs(draw(m)), -abs(draw(m))])
    P = root.T @ root
    q = -P @ x - y @ A
    if status == UNBOUNDED:
        upper[A @ ray > 1e-9], lower[A @ ray < -1e-9] = np.inf, -np.inf
        q[0] -= q @ ray + 1
    if status == INFEASIBLE:
        weights = np.abs(draw(m - 1)) * np.isfinite(upper[:-1]) * (rng.random(m - 1) < 0.5)
        A[-1], upper[-1] = weights @ A[:-1], np.inf
        lower[-1] = weights @ np.where(weights > 0, upper[:-1], 0) + rng.uniform(0.5, 2)
    rows, columns, cost = (
        2.0 ** (3.3 * decades * rng.uniform(-0.5, 0.5, k)).round() for k in (m, n, 1)
    )
    return (
        cost * P * np.outer(columns, columns),
        cost * q * columns,
        A * np.outer(rows, columns),
        lower * rows,
        upper * rows,
    )


def optimum(problem):
    triangle, q, A, lower, upper = problem
    rows, bounds = sp.vstack([A, -A], "csr"), np.r_[upper, -lower]
    is_bound, settings = np.isfinite(bounds), clarabel.DefaultSettings()
    settings.verbose = False
    cones = [clarabel.NonnegativeConeT(is_bound.sum())]
    matrix = sp.csc_matrix(rows[is_bound])
    return (
        clarabel.DefaultSolver(triangle, q, matrix, bounds[is_bound], cones, settings)
        .solve()
        .obj_val
    )


def objective(problem, x):
    triangle, q = problem[:2]
    return x @ (triangle @ x) - triangle.diagonal() @ x**2 / 2 + q @ x
