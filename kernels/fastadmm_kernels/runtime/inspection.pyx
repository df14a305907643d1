"""Single passes that measure or check an array."""

from libc.math cimport INFINITY, NAN, fabs, isnan
from libc.stdint cimport INT32_MAX, int32_t, int64_t

import numpy as np

ctypedef fused index:
    int32_t
    int64_t


def all_finite(array):
    cdef Py_ssize_t size = array.size
    cdef const double* entries = reading(array, size)
    cdef bint is_finite
    with nogil:
        is_finite = are_finite(entries, size)
    return is_finite


def plain_copy(value, bint may_be_infinite):
    """A copy of a float or a float64 array, or `None` if it needs converting or has a bad entry."""
    cdef Py_ssize_t i, size
    if type(value) is float:
        value = np.array(value)
    elif type(value) is not np.ndarray or if_plain(value, value.size) == NULL:
        return None
    else:
        value = value.copy()
    size = value.size
    cdef const double* entries = reading(value, size)
    if not may_be_infinite:
        return value if are_finite(entries, size) else None
    for i in range(size):
        if isnan(entries[i]):
            return None
    return value


def are_plain_bounds(lower, upper):
    """Whether each is one number or has the other's shape, and a finite point lies between them."""
    cdef Py_ssize_t i, lows = lower.size, highs = upper.size
    if lower.ndim and upper.ndim and lower.shape != upper.shape or not lows or not highs:
        return False
    cdef const double* low = reading(lower, lows)
    cdef const double* high = reading(upper, highs)
    cdef double least, most
    for i in range(max(lows, highs)):
        least, most = low[i if lows > 1 else 0], high[i if highs > 1 else 0]
        if not (least <= most and least < INFINITY and most > -INFINITY):
            return False
    return True


def largest_magnitude(array):
    """The ∞-norm, or NaN if an entry is."""
    cdef Py_ssize_t i, k, size = array.size
    cdef const double* entries = reading(array, size)
    cdef double[4] peaks = [0, 0, 0, 0]
    cdef double[4] sums = [0, 0, 0, 0]
    cdef double magnitude
    for i in range(size // 4):
        for k in range(4):
            magnitude = fabs(entries[4 * i + k])
            peaks[k], sums[k] = max(peaks[k], magnitude), sums[k] + magnitude
    for i in range(size - size % 4, size):
        peaks[0], sums[0] = max(peaks[0], fabs(entries[i])), sums[0] + fabs(entries[i])
    if isnan(sums[0] + sums[1] + sums[2] + sums[3]):
        return NAN
    return max(peaks[0], peaks[1], peaks[2], peaks[3])


def magnitude_range(array):
    """The smallest and the largest magnitude that is not zero."""
    cdef Py_ssize_t size = array.size
    cdef const double* entries = reading(array, size)
    cdef Range found
    with nogil:
        found = range_of(entries, size)
    return found.least, found.most


cdef Range range_of(const double* entries, Py_ssize_t size) noexcept nogil:
    cdef double[8] least = [INFINITY, INFINITY, INFINITY, INFINITY, INFINITY, INFINITY, INFINITY,
                            INFINITY]
    cdef double[8] most = [0, 0, 0, 0, 0, 0, 0, 0]
    cdef Py_ssize_t i, k
    for i in range(size // 8):
        for k in range(8):
            widen(&least[k], &most[k], fabs(entries[8 * i + k]))
    for i in range(size - size % 8, size):
        widen(least, most, fabs(entries[i]))
    for k in range(1, 8):
        least[0], most[0] = min(least[0], least[k]), max(most[0], most[k])
    return Range(least[0], most[0])


cdef inline void widen(double* least, double* most, double magnitude) noexcept nogil:
    most[0] = max(most[0], magnitude)
    least[0] = min(least[0], magnitude if magnitude > 0 else INFINITY)


def constant_vector(Py_ssize_t size, double value):
    """Like `np.full`, in a tenth of its time."""
    return filled(value, size)


def inner(a, b):
    """The inner product, without BLAS, whose threads go on spinning when ours want to run."""
    return dot(reading(a, a.size), reading(b, a.size), a.size)


def inspect_indices(const index[::1] starts, const index[::1] places, Py_ssize_t bound):
    """Say whether compressed indices are in range, and whether they rise strictly in each line."""
    cdef Py_ssize_t i, p, lines = starts.shape[0] - 1
    cdef bint sound = lines >= 0 and starts[0] == 0 and starts[lines] <= places.shape[0]
    cdef Py_ssize_t first, descents = 0
    cdef index fallen, outside = 0
    cdef index last = bound - 1 if index is int64_t else min(bound - 1, INT32_MAX)
    with nogil:
        for i in range(lines):
            sound &= starts[i] <= starts[i + 1]
        if sound and starts[lines]:
            outside = not 0 <= places[0] <= last
            for first in range(1, starts[lines], 4096):  # sums in the indices' own type vectorise
                fallen = 0
                for p in range(first, min(first + 4096, starts[lines])):
                    outside |= (places[p] < 0) | (places[p] > last)
                    fallen += places[p] <= places[p - 1]
                descents += fallen
            for i in range(1, lines):
                p = starts[i]
                if 0 < p < starts[i + 1]:
                    descents -= places[p] <= places[p - 1]
    return sound and outside == 0, descents == 0


def counts(const index[::1] indices, Py_ssize_t size):
    """Like `bincount`, which would make a 64-bit copy of the indices."""
    cdef double[::1] total = np.zeros(size)
    cdef Py_ssize_t i
    with nogil:
        for i in range(indices.shape[0]):
            if not 0 <= indices[i] < size:
                raise ValueError("an index lies outside the counts")
            total[indices[i]] += 1
    return np.asarray(total)
