"""Builds a sparse matrix row by row, from sums of other rows."""

cimport cython
from libc.stdint cimport INT32_MAX, int32_t
from libc.stdlib cimport qsort

from fastadmm_kernels.runtime cimport Kernel


@cython.final
cdef class RowBuilder(Kernel):
    """Has room for `most_rows` and `most_entries`. Each finished row is sorted and has no zeros."""

    def __init__(self, Py_ssize_t most_rows, Py_ssize_t width, Py_ssize_t most_entries):
        if max(most_entries, width) >= INT32_MAX:
            raise MemoryError("the matrix would have 2³¹ entries or more")
        self.rows = Rows(0, width, self.short_index_scratch(most_rows + 1),
                         self.short_index_scratch(most_entries), self.scratch(most_entries))
        self.sums, self.is_listed = self.scratch(width), <char*>self.allocate(width)
        self.is_sorted = True

    cdef void add(self, Py_ssize_t column, double value) noexcept nogil:
        if value != 0 and not self.is_listed[column]:
            if self.end > self.rows.starts[self.rows.count]:
                self.is_sorted &= self.rows.places[self.end - 1] < column
            self.is_listed[column], self.rows.places[self.end] = True, column
            self.end += 1
        self.sums[column] += value

    cdef void add_row(self, double scale, const Rows* source, Py_ssize_t i,
                      const Py_ssize_t* columns) noexcept nogil:
        """Add a multiple of row i of the source, whose column j goes to columns[j]."""
        cdef Py_ssize_t p
        for p in range(source.starts[i], source.starts[i + 1]):
            self.add(columns[column_of(source, i, p)], scale * source.entries[p])

    cdef void end_row(self) noexcept nogil:
        cdef Py_ssize_t p, column, first = self.rows.starts[self.rows.count], kept = first
        if not self.is_sorted:
            qsort(self.rows.places + first, self.end - first, sizeof(int32_t), ascending)
        for p in range(first, self.end):
            column = self.rows.places[p]
            if self.sums[column] != 0:
                self.rows.places[kept], self.rows.entries[kept] = column, self.sums[column]
                kept += 1
            self.sums[column], self.is_listed[column] = 0, False
        self.rows.count += 1
        self.rows.starts[self.rows.count], self.end, self.is_sorted = kept, kept, True


cdef int ascending(const void* first, const void* second) noexcept nogil:
    return (<const int32_t*>first)[0] - (<const int32_t*>second)[0]
