"""Tridiagonal systems along one axis of a flat array, seen as (outer, length, inner)."""

from libc.float cimport DBL_MIN
from libc.math cimport fabs

from fastadmm_kernels.runtime cimport reading, writing

import numpy as np

cdef enum:
    STRIP = 256  # lines solved side by side: long enough to prefetch, and few enough to stay cached


def solve_lines(x, diagonal, double coupling, Py_ssize_t inner, Py_ssize_t first, Py_ssize_t last):
    """Solve (diagonal[j]·I + coupling·DᵀD)u = x in place, on each line j from `first` to `last`.

    D takes the differences of neighbours. The diagonal must be positive.
    """
    cdef Py_ssize_t lines = len(diagonal), count
    if inner < 1 or lines < 1 or lines % inner or len(x) < lines or len(x) % lines:
        raise ValueError("the sides do not fit the array")
    if not 0 <= first <= last <= lines:
        raise ValueError("the range lies outside the array")
    cdef Py_ssize_t length = len(x) // lines
    workspace = np.empty(length * min(inner, STRIP))
    cdef double* values = writing(x, length * lines)
    cdef const double* shifts = reading(diagonal, lines)
    cdef double* ratios = writing(workspace, len(workspace))
    with nogil:
        while first < last:
            count = min(last - first, inner - first % inner, STRIP)
            solve_strip(values + first // inner * length * inner + first % inner, shifts + first,
                        coupling, length, inner, count, ratios)
            first += count


cdef void solve_strip(double* x, const double* diagonal, double coupling, Py_ssize_t length,
                      Py_ssize_t inner, Py_ssize_t count, double* ratios) noexcept nogil:
    """The Thomas algorithm. It tracks each pivot's excess over the coupling, so nothing cancels."""
    cdef double excess[STRIP]
    cdef double carried[STRIP]
    cdef double link, inverse_pivot
    cdef Py_ssize_t i, j
    for j in range(count):
        excess[j], carried[j] = diagonal[j], 0
    for i in range(length):
        link = coupling if i + 1 < length else 0
        for j in range(count):
            inverse_pivot = 1 / (link + excess[j])
            ratios[i * count + j] = link * inverse_pivot
            excess[j] = diagonal[j] + link * inverse_pivot * excess[j]
            carried[j] = flushed((x[i * inner + j] + coupling * carried[j]) * inverse_pivot)
            x[i * inner + j] = carried[j]
    for i in range(length - 2, -1, -1):
        for j in range(count):
            carried[j] = flushed(x[i * inner + j] + ratios[i * count + j] * carried[j])
            x[i * inner + j] = carried[j]


cdef inline double flushed(double value) noexcept nogil:
    """A solution decays through a blank region into subnormal numbers, which are slow."""
    return 0 if fabs(value) < DBL_MIN else value
