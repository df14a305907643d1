"""Functions of a symmetric matrix, or of a stack of them. Each result is exactly symmetric."""

import math
from collections.abc import Callable

import numpy as np

from fastadmm._types import Array
from fastadmm_kernels.linalg import log_det_in_place, mirror
from fastadmm_kernels.runtime import Team

SHIFT_FACTOR = 1.5  # times the most negative eigenvalue, which leaves a margin
LEAST_SHIFT = 1e-3  # relative to the mean eigenvalue, for a matrix that is only singular


def symmetrised(v: Array) -> Array:
    return 0.5 * (v + v.mT)


def map_eigenvalues(v: Array, function: Callable[[Array], Array]) -> Array:
    """For a rising function with no negative values."""
    values, vectors = np.linalg.eigh(symmetrised(v))
    return recomposed(function(values), vectors)


def recomposed(values: Array, vectors: Array) -> Array:
    """From eigenvalues in rising order, of which the negative ones count as zero."""
    first = int(np.min(np.sum(values <= 0, axis=-1)))
    root = vectors[..., first:] * np.sqrt(np.maximum(values[..., None, first:], 0))
    return root @ root.T if root.ndim == 2 else symmetrised(root @ root.mT)


def positive_part(values: Array) -> Array:
    return np.maximum(values, 0.0)


def positive_root(values: Array, step: float) -> Array:
    """The positive root of x² − value·x = step, which is the proximal map of −log."""
    larger = 0.5 * (abs(values) + np.sqrt(values**2 + 4 * step))
    return np.where(values > 0, larger, step / larger)


def log_det(v: Array, team: Team | None = None) -> float:
    """Summed over a stack. It is −∞ unless every matrix is positive definite."""
    if v.ndim == 2:
        return log_det_in_place(v.copy(), False, team or Team())
    try:
        return 2 * float(np.log(np.linalg.cholesky(v).diagonal(0, -2, -1)).sum())
    except np.linalg.LinAlgError:
        return -math.inf


def inverted(v: Array, team: Team | None = None) -> tuple[float, Array]:
    """`log_det`, and the inverse if that is finite."""
    if v.ndim > 2:
        volume = log_det(v)
        return volume, symmetrised(np.linalg.inv(v).astype(float)) if volume > -math.inf else v
    volume = log_det_in_place(triangle := v.copy(), True, team or Team())
    mirror(triangle)
    return volume, triangle


def definite_shift(v: Array) -> float:
    """What to add to the diagonal to make it safely positive definite."""
    values = np.linalg.eigvalsh(v)
    return float(max(-SHIFT_FACTOR * values.min(), 0.0) + LEAST_SHIFT * abs(values).mean()) or 1.0
