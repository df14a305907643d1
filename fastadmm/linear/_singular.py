"""The singular values of a tall matrix above a threshold, by the cheapest way that is accurate."""

import numpy as np

from fastadmm._types import Array
from fastadmm._waiting import run_interruptibly
from fastadmm_kernels.linalg import Cholesky, Dense, add_gram, mirror
from fastadmm_kernels.runtime import BLAS_WORK, READING_WORK, THIN_SVD_WORK, Team

# The relative spacing of float64, rounded up.
EPSILON = 2.3e-16
SPARE = 8  # directions beyond the last rank, in which a new singular value would show
FEWEST_COLUMNS, EIGEN_WORK = 150, 5.0  # the cube of the order, in multiply-adds of a product
# For a bound on the norm. Each step stores one vector.
LANCZOS_STEPS = 40
SPARE_DIVISOR = 10  # a tenth of the rank is kept beyond those, since large ranks change more
LEAST_SQUARE = 1e-250  # the Gram matrix has lost digits to underflow below it
MOST_SQUARE = 1e250  # and may overflow above this
TALL = 1.2  # rows over columns, from which a QR step before the SVD pays
ROW_SHARING = 4  # rows over columns, from which a Gram matrix for each thread costs little
GRAM_SHARE = 0.25  # half of the Gram matrix's half a multiply-add for each pair and row
ATTAINABLE = 50  # times the rounding of the largest value: no residual gets smaller
BOUND_MARGINS = (0.2, 2.0)  # on the estimate's distance from `near`; the closer one is tried first
BOUND_ROUNDING = 1e-12  # so that the confirming factorisation survives rounding


def gram(matrix: Array, team: Team) -> Array:
    """The threads share the columns, or the rows if those are many times as many."""
    rows, columns = matrix.shape
    if rows < ROW_SHARING * columns:
        squares = np.zeros((columns, columns))
        add_gram(squares, 1.0, np.ascontiguousarray(matrix), False, team)
        mirror(squares)
        return squares

    def share(first: int, last: int) -> Array:
        return matrix[first:last].T @ matrix[first:last]

    return np.asarray(sum(team.share(share, rows, BLAS_WORK * matrix.size * columns)))


def product(matrix: Array, thin: Array, team: Team) -> Array:
    """With a few columns. A product that thin is bound by reading the matrix."""
    out = np.empty((len(matrix), thin.shape[1]))
    work = matrix.size * max(BLAS_WORK * thin.shape[1], READING_WORK)
    team.share(lambda a, b: np.matmul(matrix[a:b], thin, out[a:b]), len(matrix), work)
    return out


class Singular:
    """Remembers the last vectors, from which a partial decomposition of the next matrix starts."""

    def __init__(self, team: Team) -> None:
        self.team, self.route = team, ""
        self.basis: Array | None = None

    def above(
        self, matrix: Array, threshold: float, accuracy: float, inexact: bool = False
    ) -> tuple[Array, Array]:
        """The values, each right to `accuracy` of the threshold, and their right vectors.

        With `inexact`, the vectors may be just one step nearer than the last ones, but the values
        are still those of their products with the matrix.
        """
        found = self.partial(matrix, threshold, None if inexact else accuracy)
        self.route = "partial"
        values, vectors = found or self.whole(matrix, threshold, accuracy)
        rank = int(np.count_nonzero(values > threshold))
        self.basis = vectors[:, : rank + SPARE + rank // SPARE_DIVISOR]
        return values[:rank], np.ascontiguousarray(vectors[:, :rank])

    def whole(self, matrix: Array, threshold: float, accuracy: float) -> tuple[Array, Array]:
        """The Gram matrix squares the span of the values, so it serves only while that is short."""
        squares = gram(matrix, self.team)
        largest = min(np.trace(squares), abs(squares).sum(axis=0).max())
        if LEAST_SQUARE < largest < MOST_SQUARE and EPSILON * largest <= accuracy * threshold**2:
            self.route, (values, vectors) = "gram", np.linalg.eigh(squares)
            return np.sqrt(np.maximum(values[::-1], 0)), vectors[:, ::-1]
        square = np.linalg.qr(matrix, "r") if len(matrix) > TALL * matrix.shape[1] else matrix
        self.route, (_, values, lines) = "full", np.linalg.svd(square, full_matrices=False)
        return values, lines.T

    def partial(
        self, matrix: Array, threshold: float, accuracy: float | None
    ) -> tuple[Array, Array] | None:
        """Subspace iteration, for as long as it costs less than half the Gram route."""
        rows, columns = matrix.shape
        if columns < FEWEST_COLUMNS or (self.basis is None and accuracy is not None):
            return None
        random = np.random.default_rng(0)
        credit = GRAM_SHARE * rows * columns**2 + 0.5 * EIGEN_WORK * columns**3
        basis, new = np.zeros((columns, 0)) if self.basis is None else self.basis, SPARE // 2
        values: Array | None = None
        while (width := basis.shape[1] + new) < columns:
            if (credit := credit - rows * width * (3 * columns + THIN_SVD_WORK * width)) < 0:
                break
            if new:  # fresh directions find what is orthogonal to all of the old ones
                fresh = random.standard_normal((columns, new))
                basis, values = np.c_[basis, fresh - basis @ (basis.T @ fresh)], None
                left = product(matrix, basis, self.team)
                left /= np.linalg.norm(left, axis=0) + 1e-300
            back = product(matrix.T, left, self.team)
            if values is not None and accuracy is not None:
                errors, kept = np.linalg.norm(back - basis * values, axis=0), values > threshold
                enough = max(accuracy * threshold, ATTAINABLE * EPSILON * values[0])
                if np.where(kept, errors <= enough, values + errors < threshold).all():
                    return values, basis
            basis = np.linalg.qr(back)[0]
            left, found, turning = np.linalg.svd(
                product(matrix, basis, self.team), full_matrices=False
            )
            values, basis, is_full = found, basis @ turning.T, found[-SPARE // 2] > threshold
            new = max(width, 4 * SPARE) if is_full else 0
            if accuracy is None and not is_full:
                return found, basis
        return None


def shrinkage(values: Array, vectors: Array, threshold: float) -> list[Array]:
    """One or two factors, whose product with the matrix cuts its values by `threshold`."""
    scaled = vectors * (1 - threshold / values)
    return [scaled @ vectors.T] if 2 * len(values) > len(vectors) else [scaled, vectors.T]


def nuclear_norm(matrix: Array) -> float:
    return float(
        run_interruptibly(matrix.size * min(matrix.shape), np.linalg.svdvals, matrix).sum()
    )


def norm_bound(matrix: Array, near: float, team: Team) -> float:
    """An upper bound on the spectral norm, which is the closer the nearer that is to `near`."""
    squares, size = gram(matrix, team), matrix.shape[1]
    if size > 2 * FEWEST_COLUMNS:
        top, shifted = _lanczos_estimate(squares, team), np.empty_like(squares)
        # The estimate is from below, so a factorisation must confirm it.
        for margin in BOUND_MARGINS:
            bound = max(top, near**2) + margin * abs(top - near**2) + BOUND_ROUNDING * near**2
            np.negative(squares, out=shifted).flat[:: size + 1] += bound
            if Cholesky(shifted).factor(team):
                return float(bound**0.5)
    return float(max(np.linalg.eigvalsh(squares)[-1], 0.0) ** 0.5)


def _lanczos_estimate(squares: Array, team: Team) -> float:
    """An estimate of the largest eigenvalue, from below."""
    space, images = np.zeros((2, LANCZOS_STEPS, len(squares)))
    line = np.random.default_rng(0).standard_normal(len(squares))
    kernel = Dense(squares, team)  # NumPy would hold the GIL through so small a product
    for k in range(LANCZOS_STEPS):
        for _ in range(2):
            line -= (space @ line) @ space
        space[k] = line / (np.linalg.norm(line) or 1.0)
        images[k] = line = kernel.multiply(space[k])
    return float(np.linalg.eigvalsh(images @ space.T)[-1])
