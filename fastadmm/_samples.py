"""Robust statistics from a few entries, so that ordinary data pays almost nothing for a look."""

from functools import lru_cache

import numpy as np

from fastadmm._types import Array, Indices

SAMPLE_SIZE = 127  # enough to place a median within a few percent
# Less 1; its multiples spread evenly and follow no period in the data.
GOLDEN_RATIO = 0.6180339887498949


def scattered(size: int) -> Array:
    """Numbers in [0, 1) that spread evenly and follow no period."""
    return np.arange(size, dtype=np.float64) * GOLDEN_RATIO % 1


@lru_cache(maxsize=16)
def sample_places(count: int, size: int = SAMPLE_SIZE) -> Indices:
    """Spread by the golden ratio, so that no period in the data is hit at one phase."""
    if count <= size:
        return np.arange(count)
    return np.sort((scattered(size) * count).astype(np.intp))


def sample(values: Array, size: int = SAMPLE_SIZE) -> Array:
    return values if len(values) <= size else values[sample_places(len(values), size)]


def quantile(values: Array, share: float = 0.5) -> float:
    """One of the values themselves, so that subtracting it from its neighbours is exact."""
    return float(np.sort(values)[int(share * (len(values) - 1))]) if len(values) else 0.0


def spread(values: Array, centre: float = 0.0, share: float = 0.5) -> float:
    """A quantile of the distances from `centre` that are not zero."""
    distances = abs(sample(values) - centre)
    if not distances.any():
        distances = abs(values - centre)
    return quantile(distances[distances > 0], share)
