"""Curtis and Reid's scaling: row and column terms whose sums fit log|entry| by least squares."""

from libc.math cimport fabs, log

from fastadmm_kernels.runtime.base cimport reading
from fastadmm_kernels.runtime.deadline cimport checkpoint

import numpy as np

cdef int MOST_ROUNDS = 40  # enough to place a column that is 1e18 from the rest
cdef double SETTLED = 0.1  # in a logarithm; only factors of thousands matter


def column_logarithms(const Py_ssize_t[::1] starts, const Py_ssize_t[::1] places, entries,
                      double[::1] columns):
    """Fit the rows and the columns in turn, from `columns`, for a matrix in compressed rows.

    It must store no zeros. The result says which columns have entries.
    """
    cdef Py_ssize_t i, j, p, _, count = entries.size, width = columns.shape[0]
    cdef const double* values = reading(entries, count)
    cdef double[::1] logs = np.empty(count), counts = np.zeros(width), sums = np.zeros(width)
    cdef double row, change
    if starts[starts.shape[0] - 1] != count or places.shape[0] != count:
        raise ValueError("the indices do not fit the entries")
    with nogil:
        for p in range(count):
            logs[p] = log(fabs(values[p]))
            counts[places[p]] += 1
        for _ in range(MOST_ROUNDS):
            checkpoint()
            for i in range(starts.shape[0] - 1):
                row = 0
                for p in range(starts[i], starts[i + 1]):
                    row += logs[p] - columns[places[p]]
                row /= max(starts[i + 1] - starts[i], 1)
                for p in range(starts[i], starts[i + 1]):
                    sums[places[p]] += logs[p] - row
            change = 0
            for j in range(width):
                if counts[j]:
                    change = max(change, fabs(sums[j] / counts[j] - columns[j]))
                    columns[j], sums[j] = sums[j] / counts[j], 0
            if change < SETTLED:
                break
    return np.asarray(counts) > 0
