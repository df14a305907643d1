"""The survey's cases. Each builds a problem of about `size` entries, and two ways to solve it."""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
import scipy.sparse as sp


class Pair(NamedTuple):
    """Both calls give an answer or a `Result`. With no `score`, the answers must agree."""

    ours: Callable[[], Any]
    peer: str
    theirs: Callable[[], Any]
    score: Callable[[Any], float] | None = None


class Case(NamedTuple):
    build: Callable[[Any, int], Pair]
    small: float
    large: float


CASES: dict[str, Case] = {}


def case(name: str, small: float = 600, large: float = 1e6) -> Callable[[Any], Any]:
    def register(build: Any) -> Any:
        CASES[name] = Case(build, small, large)
        return build

    return register


def design(rng: Any, size: int, aspect: float = 3) -> tuple[Any, Any]:
    """Correlated columns in different units, a multiple of five of them, and a noisy response."""
    columns = 5 * max(round((size / aspect) ** 0.5 / 5), 1)
    X = rng.standard_normal((size // columns, columns))
    X = (X + 0.7 * np.roll(X, 1, axis=1)) * rng.uniform(0.5, 2, columns)
    truth = rng.standard_normal(columns) * (np.arange(columns) % 17 < 2)
    return np.asfortranarray(X), X @ truth + rng.standard_t(4, len(X))


def banded(rng: Any, rows: int, columns: int, each: int = 4) -> Any:
    """A sparse matrix with `each` entries in a row, near its diagonal."""
    places = np.arange(rows)[:, None] * columns // rows + rng.integers(0, 3 * each, (rows, each))
    where = np.repeat(np.arange(rows), each), places.ravel() % columns
    return sp.csr_array((rng.standard_normal(rows * each), where), (rows, columns))


def picture(rng: Any, size: int) -> Any:
    """Rings of a few grey levels, with noise."""
    axis = np.linspace(-1, 1, int(size**0.5) // 16 * 16 or 16)
    rings = np.floor(4 * np.hypot(axis[:, None] - 0.2, 1.3 * axis)) % 3 / 2
    return rings + 0.1 * rng.standard_normal(rings.shape)


def sparse_program(rng: Any, size: int, is_linear: bool = False) -> tuple[Any, ...]:
    """P, q, A, lower and upper. The last rows of A bound the variables."""
    n = max(size // 8, 4)
    root, A, x = banded(rng, n, n, 2), banded(rng, n, n), rng.random(n)
    P = sp.csc_matrix((n, n) if is_linear else root.T @ root + 0.05 * sp.eye(n))
    P.sort_indices()  # PIQP needs that
    slack = rng.random(n) * (np.arange(n) % 5 > 0)
    lower = np.r_[np.where(slack > 0, -np.inf, A @ x), np.zeros(n)]
    rows = sp.csc_matrix(sp.vstack([A, sp.eye(n)]))
    return P, rng.standard_normal(n), rows, lower, np.r_[A @ x + slack, np.full(n, 2.0)]


def cone_program(rng: Any, size: int) -> tuple[Any, Any, Any, dict]:
    """c, A, b and the cones, of a program that is strictly feasible, as is its dual."""
    count = max(size // 24, 2)
    A, inside = banded(rng, 6 * count, 2 * count), np.r_[np.ones(2 * count), [2, 0, 0, 0] * count]
    s, y = (inside + rng.uniform(-0.5, 0.5, len(inside)) for _ in range(2))
    b = A @ rng.standard_normal(2 * count) + s
    return -A.T @ y, sp.csc_matrix(A), b, {"l": 2 * count, "q": [4] * count}
