"""Sparse LDLᵀ of a quasi-definite matrix, computed one row of L at a time."""

from libc.stdint cimport int32_t

from fastadmm_kernels.linalg.factors cimport SparseFactor, repaired_pivot
from fastadmm_kernels.runtime.deadline cimport checkpoint
from fastadmm_kernels.runtime.vectors cimport add_multiple, dot

import numpy as np

cdef enum:
    SHORTEST_RUN = 8  # of consecutive rows in a column, from which vector loops are faster


cdef class SparseLDL(SparseFactor):
    """Takes the strict upper triangle in compressed columns, already permuted by `order`.

    Construction is the symbolic analysis. It gives up once L has more than `most_entries`.
    """

    cdef readonly double entries, operations
    cdef readonly bint fits
    cdef const Py_ssize_t* order
    cdef const Py_ssize_t* starts
    cdef const Py_ssize_t* places
    cdef const double* values
    cdef Py_ssize_t* parent  # in the elimination tree
    cdef Py_ssize_t* visited
    cdef Py_ssize_t* pattern
    cdef Py_ssize_t* column_starts
    cdef Py_ssize_t* column_ends
    cdef Py_ssize_t* run_starts  # from which a column's rows are consecutive, to its end
    cdef Py_ssize_t* row_starts
    cdef int32_t* rows
    cdef int32_t* columns  # of each row of L, children first
    cdef double* lower
    cdef double* inverse_pivots
    cdef double* work

    def __init__(self, starts, places, values, order, double most_entries):
        super().__init__(len(order))
        cdef Py_ssize_t n = self.size
        self.order, self.starts = self.hold_indices(order, n), self.hold_indices(starts, n + 1)
        self.places = self.hold_indices(places, self.starts[n])
        self.values = self.hold(values, self.starts[n])
        self.parent, self.visited = self.index_scratch(n), self.index_scratch(n)
        self.pattern, self.column_ends = self.index_scratch(n), self.index_scratch(n)
        self.column_starts = self.index_scratch(n + 1)
        self.inverse_pivots, self.work = self.scratch(n), self.scratch(n)
        with nogil:
            self.fits = n < 2147483647 and self.analyse(most_entries)

    cdef int analyse(self, double most_entries) except -1 nogil:
        cdef Py_ssize_t* counts = self.column_starts + 1
        cdef Py_ssize_t j, k, p, entries = 0
        for k in range(self.size):
            if k % 256 == 255:
                checkpoint()
            self.parent[k], self.visited[k] = -1, k
            for p in range(self.starts[k], self.starts[k + 1]):
                j = self.places[p]
                while self.visited[j] != k:
                    if self.parent[j] < 0:
                        self.parent[j] = k
                    self.visited[j] = k
                    counts[j] += 1
                    entries += 1
                    j = self.parent[j]
            if entries > most_entries:
                return False
        for k in range(self.size):
            self.operations += 0.5 * counts[k] * counts[k]
            counts[k] += counts[k - 1]
        self.entries = entries
        return True

    def tree(self):
        """Each column's parent in the elimination tree, its count in L, and a postorder."""
        cdef Py_ssize_t j, n = self.size
        cdef Py_ssize_t[::1] parents, counts, sizes, order, ends
        parents, counts, sizes, order, ends = np.zeros((5, n + 1), np.intp)
        for j in range(n):
            parents[j] = self.parent[j] if self.parent[j] >= 0 else n
            counts[j] = self.column_starts[j + 1] - self.column_starts[j]
            sizes[j] += 1
            sizes[parents[j]] += sizes[j]
        ends[n] = n
        for j in range(n - 1, -1, -1):
            ends[j] = ends[parents[j]] - 1
            order[ends[j]] = j
            ends[parents[j]] -= sizes[j]
        return np.asarray(parents[:n]), np.asarray(counts[:n]), np.asarray(order[:n])

    cdef Py_ssize_t factorise(self, const double* diagonal) except -1 nogil:
        cdef Py_ssize_t k, repaired = 0
        cdef double entry, pivot, kept
        if not self.fits:
            raise MemoryError("the factor has more entries than its limit")
        if self.lower == NULL:
            self.lay_out()
        for k in range(self.size):
            self.work[k] = 0
        for k in range(self.size):
            if k % 256 == 255:
                checkpoint()
            entry = diagonal[self.order[k]]
            pivot = entry - self.eliminate_row(k)
            kept = repaired_pivot(pivot, entry)
            self.inverse_pivots[k], repaired = 1 / kept, repaired + (kept != pivot)
        return repaired

    cdef int lay_out(self) except -1 nogil:
        """Find the pattern of L by rows and by columns, once for all factorisations."""
        cdef Py_ssize_t j, k, p, position, count = 0, n = self.size
        with gil:
            self.rows = self.short_index_scratch(self.column_starts[n])
            self.columns = self.short_index_scratch(self.column_starts[n])
            self.row_starts, self.run_starts = self.index_scratch(n + 1), self.index_scratch(n)
        for k in range(n):
            if k % 256 == 255:
                checkpoint()
            self.column_ends[k] = self.column_starts[k]
            for position in range(self.find_pattern(k), n):
                j = self.pattern[position]
                self.columns[count], self.rows[self.column_ends[j]] = j, k
                self.column_ends[j] += 1
                count += 1
            self.row_starts[k + 1] = count
        for j in range(n):
            p = self.column_ends[j] - 1
            while p > self.column_starts[j] and self.rows[p - 1] + 1 == self.rows[p]:
                p -= 1
            self.run_starts[j] = (
                p if self.column_ends[j] - p >= SHORTEST_RUN else self.column_ends[j]
            )
        with gil:
            self.lower = self.scratch(count)
        return 0

    cdef Py_ssize_t find_pattern(self, Py_ssize_t k) noexcept nogil:
        """Leave the columns of row k of L in pattern[top:], children first, and return top."""
        cdef Py_ssize_t j, p, length, top = self.size
        self.visited[k] = k
        for p in range(self.starts[k], self.starts[k + 1]):
            j, length = self.places[p], 0
            while self.visited[j] != k:
                self.visited[j], self.pattern[length] = k, j
                length += 1
                j = self.parent[j]
            while length:
                top, length = top - 1, length - 1
                self.pattern[top] = self.pattern[length]
        return top

    cdef double eliminate_row(self, Py_ssize_t k) noexcept nogil:
        """Append row k to the columns of L, and return what it takes from the pivot."""
        cdef double* work = self.work
        cdef double* lower = self.lower
        cdef int32_t* rows = self.rows
        cdef Py_ssize_t j, p, end, run, position
        cdef double value, taken = 0
        self.column_ends[k] = self.column_starts[k]
        for p in range(self.starts[k], self.starts[k + 1]):
            work[self.places[p]] += self.values[p]
        for position in range(self.row_starts[k], self.row_starts[k + 1]):
            j = self.columns[position]
            value, end, run = work[j], self.column_ends[j], self.run_starts[j]
            work[j] = 0
            for p in range(self.column_starts[j], min(end, run)):
                work[rows[p]] -= lower[p] * value
            if run < end:
                add_multiple(work + rows[run], -value, lower + run, end - run)
            lower[end] = value * self.inverse_pivots[j]
            self.column_ends[j] = end + 1
            taken += lower[end] * value
        return taken

    cdef int solve(self, double* b) except -1 nogil:
        cdef double* work = self.work
        cdef const double* lower = self.lower
        cdef const int32_t* rows = self.rows
        cdef const Py_ssize_t* starts = self.column_starts
        cdef Py_ssize_t j, p, run
        cdef double value, other
        if lower == NULL:
            raise RuntimeError("solve comes after factor")
        for j in range(self.size):
            work[j] = b[self.order[j]]
        for j in range(self.size):
            value, run = work[j], self.run_starts[j]
            for p in range(starts[j], run):
                work[rows[p]] -= lower[p] * value
            if run < starts[j + 1]:
                add_multiple(work + rows[run], -value, lower + run, starts[j + 1] - run)
        for j in range(self.size - 1, -1, -1):
            value, other, p = work[j] * self.inverse_pivots[j], 0.0, self.run_starts[j]
            if p < starts[j + 1]:
                other = -dot(lower + p, work + rows[p], starts[j + 1] - p)
            while p - 2 >= starts[j]:
                p -= 2
                other -= lower[p + 1] * work[rows[p + 1]]
                value -= lower[p] * work[rows[p]]
            if p > starts[j]:
                value -= lower[p - 1] * work[rows[p - 1]]
            work[j] = b[self.order[j]] = value + other
        return 0
