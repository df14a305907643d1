"""Small operations on vectors that several packages share."""

import numpy as np

from fastadmm._types import Array, Indices, Stored, Values
from fastadmm_kernels.runtime import constant_vector, largest_magnitude
from fastadmm_kernels.runtime import counts as counts
from fastadmm_kernels.runtime import inner as inner

GLANCE = 100  # entries that are looked at first
TINY = 1e-140  # its square is near the smallest float64


def largest(values: Array) -> float:
    """The ∞-norm. NaN passes through."""
    return largest_magnitude(np.ascontiguousarray(values))


def is_tiny(values: Array) -> bool:
    """Whether they are not all zero, but their squares are about to be. A glance mostly tells."""
    if len(values) and abs(values[0]) > TINY:
        return False
    return largest(values[:: len(values) // GLANCE + 1]) < TINY and 0 < largest(values) < TINY


def filled(values: Values, size: int) -> Array:
    if isinstance(values, np.ndarray) and values.ndim:
        return values
    return constant_vector(size, float(values))


def zeros_view(size: int) -> Array:
    """Read-only zeros that take no memory. Kernels cannot take them."""
    return np.ndarray(size, float, bytes(8), strides=(0,))


def has_nonzero(values: Values) -> bool:
    """Like `np.any`, which takes microseconds even for a number."""
    return bool(np.count_nonzero(values) if isinstance(values, np.ndarray) else values)


def has_no_zero(values: Values) -> bool:
    """The same for `np.all`."""
    return (
        np.count_nonzero(values) == values.size if isinstance(values, np.ndarray) else bool(values)
    )


def random_signs(size: int, seed: int = 0) -> Array:
    """The same ±1 entries on every call, so that estimates repeat bit for bit."""
    return 1.0 - 2.0 * np.random.default_rng(seed).integers(0, 2, size, np.int8)


def as_dense(matrix: Stored) -> Array:
    return matrix if isinstance(matrix, np.ndarray) else matrix.toarray()


def tied_max(values: Array, ties: Indices | None) -> Array:
    """Each value becomes the largest of those with its label. `ties` may run past the values."""
    if ties is None:
        return values
    peaks, labels = np.full(len(ties), -np.inf), ties[: len(values)]
    np.maximum.at(peaks, labels, values)
    return peaks[labels]


def summed_at(places: Indices, values: Array, size: int) -> Array:
    """For each of so many places, the sum of its values."""
    return np.bincount(places, values, size).astype(float, copy=False)
