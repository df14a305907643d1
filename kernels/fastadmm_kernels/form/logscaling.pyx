"""Curtis and Reid's scaling: row and column terms whose sums fit log|entry| by least squares."""

from libc.math cimport fabs, isfinite, log, sqrt
from libc.stdint cimport int32_t
from libc.stdlib cimport calloc, free

from fastadmm_kernels.linalg cimport Rows, column_of
from fastadmm_kernels.runtime cimport checkpoint, clear, copy, largest

cdef int MOST_ROUNDS = 40  # enough to place a column that is 1e18 from the rest
cdef double DUST = 2e-15  # an entry this far below its row's and its column's largest is rounding
# A change in a logarithm, or a fraction of its misfit. Only factors of thousands matter, and only
# moves that exceed the misfit.
cdef double SETTLED = 0.1


cdef int fit_logarithms(const Rows* rows, const double* last_row, double* columns,
                        double* counts, double* misfits) except -1 nogil:
    """Fit the rows and the columns in turn, from `columns`, with one more row that is full.

    Zeros and dust are passed over. `counts` gets the number of other entries in each column, and
    `misfits` the root mean square of what the fit leaves of their logarithms.
    """
    cdef Py_ssize_t i, j, p, _, n = rows.width, count = rows.starts[rows.count]
    cdef double* logs = <double*>calloc(count + 2 * n + 1, sizeof(double))
    cdef double* sums = logs + count + n
    cdef double change, peak, entry
    cdef bint is_settled
    cdef int32_t[2] whole = [0, n]
    cdef Rows extra = Rows(1, n, &whole[0], NULL, NULL)
    if logs == NULL:
        with gil:
            raise MemoryError
    for j in range(n):
        logs[count + j], counts[j] = log(last_row[j]), last_row[j] > 0
    copy(sums, last_row, n)
    for i in range(rows.count):
        for p in range(rows.starts[i], rows.starts[i + 1]):
            sums[column_of(rows, i, p)] = max(sums[column_of(rows, i, p)], fabs(rows.entries[p]))
    for i in range(rows.count):
        peak = largest(rows.entries + rows.starts[i], rows.starts[i + 1] - rows.starts[i])
        for p in range(rows.starts[i], rows.starts[i + 1]):
            j, entry = column_of(rows, i, p), fabs(rows.entries[p])
            entry *= entry > DUST * min(peak, sums[j])
            logs[p], counts[j] = log(entry), counts[j] + (entry != 0)
    try:
        for _ in range(MOST_ROUNDS):
            checkpoint()
            clear(sums, n)
            clear(misfits, n)
            add_misfits(rows, logs, columns, sums, misfits)
            add_misfits(&extra, logs + count, columns, sums, misfits)
            is_settled = True
            for j in range(n):
                if counts[j]:
                    change, columns[j] = sums[j] / counts[j] - columns[j], sums[j] / counts[j]
                    misfits[j] = sqrt(max(misfits[j] / counts[j] - columns[j] * columns[j], 0.0))
                    is_settled &= fabs(change) < SETTLED * max(misfits[j], 1.0)
            if is_settled:
                break
    finally:
        free(logs)
    return 0


cdef void add_misfits(const Rows* rows, const double* logs, const double* columns,
                      double* sums, double* squares) noexcept nogil:
    """Fit each row's term, and add up in each column what the rows leave, and its square."""
    cdef Py_ssize_t i, p, count
    cdef double row
    for i in range(rows.count):
        row, count = 0, 0
        for p in range(rows.starts[i], rows.starts[i + 1]):
            if isfinite(logs[p]):
                row, count = row + logs[p] - columns[column_of(rows, i, p)], count + 1
        row /= max(count, 1)
        for p in range(rows.starts[i], rows.starts[i + 1]):
            if isfinite(logs[p]):
                sums[column_of(rows, i, p)] += logs[p] - row
                squares[column_of(rows, i, p)] += (logs[p] - row) * (logs[p] - row)
