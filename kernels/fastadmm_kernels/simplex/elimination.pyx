"""Chooses independent columns among some given ones, and finds their LU factors.

Most of a basis is triangular, so rows and columns with one entry go first, and cause no fill.
"""

cimport cython
from libc.math cimport fabs

from fastadmm_kernels.runtime cimport Kernel, checkpoint


@cython.final
cdef class Elimination(Kernel):
    """Pivot k is in `pivot_rows[k]` and in the given column `pivot_columns[k]`.

    Its column of L has the numbers of rows, and its row of U those of given columns.
    """

    cdef int size, rank
    cdef Lines columns, rows, lower, upper
    cdef Nucleus nucleus
    cdef int* pivot_rows
    cdef int* pivot_columns
    cdef int* singletons
    cdef double* inverse_pivots

    def __cinit__(self, Py_ssize_t size, Py_ssize_t most_columns):
        self.size, self.nucleus = size, Nucleus(size, most_columns)
        self.columns, self.rows = Lines(most_columns), Lines(size)
        self.lower, self.upper = Lines(size), Lines(size)
        self.pivot_rows, self.pivot_columns = int_scratch(self, size), int_scratch(self, size)
        self.singletons = int_scratch(self, size + most_columns + 1)
        self.inverse_pivots = self.scratch(size)

    cdef int run(self, Lines matrix, const int* chosen, Py_ssize_t count,
                 double least) except -1 nogil:
        """On the `chosen` columns of the matrix, with no pivot below `least`."""
        cdef Py_ssize_t k, p
        cdef Pivot pivot
        self.rank = 0
        self.columns.empty()
        self.lower.empty()
        self.upper.empty()
        for k in range(count):
            self.columns.reserve(matrix.starts[chosen[k] + 1] - matrix.starts[chosen[k]])
            for p in range(matrix.starts[chosen[k]], matrix.starts[chosen[k] + 1]):
                self.columns.add(matrix.places[p], matrix.values[p])
            self.columns.end_line()
        self.rows.transpose(self.columns, self.size)
        self.lower.reserve(self.columns.used)
        self.upper.reserve(self.columns.used)
        self.take_singletons(least)
        self.nucleus.load(self.columns)
        while (pivot := self.nucleus.search(least)).row >= 0:
            self.nucleus.eliminate(pivot, self.lower, self.upper)
            self.record(pivot.row, pivot.column - self.size, pivot.value)
            if self.rank % 64 == 0:
                checkpoint()
        return 0

    cdef inline void record(self, int row, int column, double value) noexcept nogil:
        self.pivot_rows[self.rank], self.pivot_columns[self.rank] = row, column
        self.inverse_pivots[self.rank] = 1 / value
        self.rank += 1
        self.lower.end_line()
        self.upper.end_line()

    cdef void take_singletons(self, double least) noexcept nogil:
        cdef int* row_counts = self.nucleus.counts
        cdef int* column_counts = row_counts + self.size
        cdef int line, row, column, other, first = 0, last = 0
        cdef Py_ssize_t p
        cdef double value
        for row in range(self.size):
            row_counts[row] = self.rows.starts[row + 1] - self.rows.starts[row]
        for column in range(self.columns.count):
            column_counts[column] = self.columns.starts[column + 1] - self.columns.starts[column]
        for line in range(self.size + self.columns.count - 1, -1, -1):
            self.singletons[last], last = line, last + (row_counts[line] == 1)
        while first < last:
            line, first = self.singletons[first], first + 1
            if row_counts[line] != 1:
                continue
            if line < self.size:
                row, column = line, live_place(self.rows, line, column_counts, &value)
            else:
                column = line - self.size
                row = live_place(self.columns, column, row_counts, &value)
            if fabs(value) < least:
                continue
            row_counts[row] = column_counts[column] = -1
            for p in range(self.columns.starts[column], self.columns.starts[column + 1]):
                other = self.columns.places[p]
                if row_counts[other] > 0:
                    self.lower.add(other, self.columns.values[p] / value)
                    row_counts[other] -= 1
                    self.singletons[last], last = other, last + (row_counts[other] == 1)
            for p in range(self.rows.starts[row], self.rows.starts[row + 1]):
                other = self.rows.places[p]
                if column_counts[other] > 0:
                    self.upper.add(other, self.rows.values[p])
                    column_counts[other] -= 1
                    self.singletons[last] = self.size + other
                    last += column_counts[other] == 1
            self.record(row, column, value)


cdef inline int live_place(Lines lines, int line, const int* counts, double* value) noexcept nogil:
    cdef Py_ssize_t p = lines.starts[line]
    while counts[lines.places[p]] < 0:
        p += 1
    value[0] = lines.values[p]
    return lines.places[p]
