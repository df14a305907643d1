"""The extreme eigenvalues of a symmetric map that is known by its products."""

from collections.abc import Callable

import numpy as np
from scipy.linalg import eigh_tridiagonal

from fastadmm._types import Array

# Up to this order, forming the matrix takes no more products than Lanczos's method would.
SMALL_ORDER = 40
MARGIN = 1.02  # an estimate that has not converged is too low
CONVERGED = 1e-13  # a relative change that is only rounding
TEST_PERIOD = 10  # Lanczos steps between two tests for convergence


def ritz_values(product: Callable[[Array], Array], size: int, steps: int) -> Array:
    """Estimates of eigenvalues by Lanczos's method, ascending. The outer ones converge first."""
    return np.asarray(np.linalg.eigvalsh(_projection(product, size, steps)) if size else [0], float)


def largest_eigenvalue(product: Callable[[Array], Array], size: int, steps: int) -> float:
    """Exact if `steps` products suffice for that, and otherwise with a margin above."""
    matrix = _projection(product, size, steps, stops=steps > 2 * TEST_PERIOD)
    if len(matrix) < max(steps, 2) or len(matrix) == size:
        return max(float(np.linalg.eigvalsh(matrix).max(initial=0)), 0.0)
    value, earlier = (np.linalg.eigvalsh(matrix[:k, :k])[-1] for k in (steps, 2 * steps // 3))
    return float(
        value if value - earlier <= CONVERGED * value else MARGIN * value + (value - earlier)
    )


def lowest_eigenvector(product: Callable[[Array], Array], size: int, steps: int) -> Array:
    """Exact if `steps` products suffice for that, and otherwise the best in a Krylov space."""
    if size <= steps:
        return np.linalg.eigh(np.array([product(unit) for unit in np.eye(size)]))[1][:, 0]
    basis, projected = np.zeros((steps, size)), np.zeros((steps, steps))
    following = np.random.default_rng(0).standard_normal(size)
    for count in range(1, steps + 1):
        basis[count - 1] = following / np.linalg.norm(following)
        following = product(basis[count - 1])
        projected[count - 1] = basis @ following
        for _ in range(2):  # once more for what rounding leaves
            following = following - (basis @ following) @ basis
        if np.linalg.norm(following) <= CONVERGED * abs(projected).max():
            break
    return np.linalg.eigh(projected[:count, :count])[1][:, 0] @ basis[:count]


def _has_converged(diagonal: list[float], beside: list[float]) -> bool:
    """Whether the largest Ritz value has. Its error is about the square of its residual."""
    last = len(diagonal) - 1
    value, vector = eigh_tridiagonal(diagonal, beside[:-1], select="i", select_range=(last, last))
    return bool((beside[-1] * vector[-1, 0]) ** 2 <= CONVERGED * value[0] ** 2)


def _projection(
    product: Callable[[Array], Array], size: int, steps: int, stops: bool = False
) -> Array:
    """The map itself if it is small, and else its tridiagonal form in a Krylov space.

    If it `stops`, that space is only as large as the largest eigenvalue needs.
    """
    if size <= SMALL_ORDER:
        return np.array([product(unit) for unit in np.eye(size)]).reshape(size, size)
    previous, current = np.zeros(size), np.random.default_rng(0).standard_normal(size)
    current /= np.linalg.norm(current)
    diagonal, beside = [], [0.0]
    for count in range(1, steps + 1):
        following = product(current) - beside[-1] * previous
        diagonal.append(float(following @ current))
        following -= diagonal[-1] * current
        beside.append(float(np.linalg.norm(following)))
        if beside[-1] <= CONVERGED * max(map(abs, diagonal)):
            break
        if stops and count % TEST_PERIOD == 0 and _has_converged(diagonal, beside[1:]):
            break
        previous, current = current, following / beside[-1]
    return np.diag(diagonal) + np.diag(beside[1:-1], -1)
