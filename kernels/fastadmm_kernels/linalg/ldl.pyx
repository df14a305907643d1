"""Sparse LDLᵀ of a quasi-definite matrix, computed one row of L at a time.

Each thread takes the columns of whole subtrees of the elimination tree. It adds up their updates to
the top, the columns above all subtrees, in a buffer of its own. One thread then finishes the top.
"""

cimport cython
from libc.stdint cimport int32_t
from libc.string cimport memcpy

from fastadmm_kernels.runtime cimport (
    Team, add_multiple, checkpoint, clear, copy, dot, indices_of, lower_bound, prefetch,
    repaired_pivot, zero_indices,
)

import numpy as np

cdef enum:
    # The number of consecutive rows in a column, from which vector loops are faster.
    SHORTEST_RUN = 8
    PIVOTS_AHEAD = 8  # columns; those of a long row lie all over the memory
    # The entries of a factor that fits a core's own cache, and needs no fetching ahead.
    CACHED_ENTRIES = 30000

ROUND_OPERATIONS = 1e8  # multiply-adds of all threads, between checks of signals and the deadline


@cython.final
cdef class SparseLDL(SparseFactor):
    """Takes the strict upper triangle in compressed columns, already permuted by `order`.

    Construction is the symbolic analysis. It gives up once L has more than `most_entries`.
    `cuts` divides the first columns among the threads of a `team`, as `split_tree` does.
    """

    cdef readonly double entries, operations
    cdef readonly bint fits
    cdef const Py_ssize_t* order
    cdef const Py_ssize_t* starts
    cdef const Py_ssize_t* places
    cdef const double* values
    cdef Py_ssize_t* parent  # in the elimination tree
    cdef Py_ssize_t* visited
    cdef Py_ssize_t* column_starts
    cdef Py_ssize_t* column_ends
    cdef Py_ssize_t* run_starts  # from which a column's rows are consecutive, to its end
    cdef Py_ssize_t* row_starts
    cdef int32_t* rows
    cdef int32_t* columns  # the columns of each row of L, in ascending order
    cdef double* lower
    cdef double* inverse_pivots
    cdef double* work
    cdef double** vectors  # one for each thread, of which `work` is the first
    cdef Team team
    cdef readonly int parts  # threads with subtrees; zero if the top is the whole tree
    cdef const Py_ssize_t* cuts
    cdef Py_ssize_t top  # its first column
    cdef Py_ssize_t* top_starts  # the start of each of its rows, in `top_sums`
    cdef double* top_sums  # for each of its entries and pivots, each thread's part
    # The arguments of the pass that is running.
    cdef const double* diagonal
    cdef double* rhs
    cdef Py_ssize_t round, rounds
    cdef Py_ssize_t* repaired  # by each thread

    def __init__(self, starts, places, values, order, double most_entries, Team team=None,
                 cuts=None):
        super().__init__(len(order))
        cdef Py_ssize_t n = self.size
        self.order, self.starts = self.hold_indices(order, n), self.hold_indices(starts, n + 1)
        self.places = self.hold_indices(places, self.starts[n])
        self.values = self.hold(values, self.starts[n])
        self.parent, self.visited = self.index_scratch(n), self.index_scratch(n)
        self.column_starts, self.column_ends = self.index_scratch(n + 1), self.index_scratch(n)
        self.inverse_pivots, self.work = self.scratch(n), self.scratch(n)
        if team is not None:
            self.team, self.parts = team, len(cuts) - 1
            self.cuts = self.hold_indices(cuts, self.parts + 1)
            self.top = self.cuts[self.parts]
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
        """Each column's parent in the elimination tree, or the size, and its count in L."""
        cdef Py_ssize_t j, n = self.size
        found = np.empty((2, n), np.intp)
        cdef Py_ssize_t[:, ::1] out = found
        for j in range(n):
            out[0, j] = self.parent[j] if self.parent[j] >= 0 else n
            out[1, j] = self.column_starts[j + 1] - self.column_starts[j]
        return found

    def pattern(self, Py_ssize_t count):
        """The first columns of L below the diagonal, as their starts and their rows."""
        cdef Py_ssize_t p
        self.lay_out()
        starts, rows = zero_indices(count + 1), zero_indices(self.column_starts[count])
        cdef Py_ssize_t* out = indices_of(rows, self.column_starts[count])
        memcpy(indices_of(starts, count + 1), self.column_starts, (count + 1) * sizeof(Py_ssize_t))
        for p in range(self.column_starts[count]):
            out[p] = self.rows[p]
        return starts, rows

    cdef int lay_out(self) except -1 nogil:
        """Find the pattern of L by columns and by rows, once for all factorisations."""
        cdef Py_ssize_t j, k, p, n = self.size
        with gil:
            self.rows = self.short_index_scratch(self.column_starts[n])
            self.columns = self.short_index_scratch(self.column_starts[n])
            self.row_starts, self.run_starts = self.index_scratch(n + 2), self.index_scratch(n)
        for k in range(n):
            if k % 256 == 255:
                checkpoint()
            self.row_starts[k + 2] = self.row_starts[k + 1] + self.add_to_pattern(k)
        for j in range(n):
            if j % 256 == 255:
                checkpoint()
            for p in range(self.column_starts[j], self.column_ends[j]):
                self.columns[self.row_starts[self.rows[p] + 1]] = j
                self.row_starts[self.rows[p] + 1] += 1
            p = self.column_ends[j] - 1
            while p > self.column_starts[j] and self.rows[p - 1] + 1 == self.rows[p]:
                p -= 1
            self.run_starts[j] = (
                p if self.column_ends[j] - p >= SHORTEST_RUN else self.column_ends[j]
            )
        with gil:
            if self.parts:
                self.lay_out_threads()
            self.lower = self.scratch(self.column_starts[n])
        return 0

    cdef Py_ssize_t add_to_pattern(self, Py_ssize_t k) noexcept nogil:
        """Append row k to the columns of L that have an entry in it, and count them."""
        cdef Py_ssize_t j, p, count = 0
        self.visited[k], self.column_ends[k] = k, self.column_starts[k]
        for p in range(self.starts[k], self.starts[k + 1]):
            j = self.places[p]
            while self.visited[j] != k:
                self.visited[j], self.rows[self.column_ends[j]] = k, k
                self.column_ends[j] += 1
                j, count = self.parent[j], count + 1
        return count

    cdef int lay_out_threads(self) except -1:
        cdef Py_ssize_t i, length, count = self.size - self.top
        self.top_starts = self.index_scratch(count + 1)
        for i in range(count):
            length = self.row_starts[self.top + i + 1] - self.position_of(self.top + i, self.top)
            self.top_starts[i + 1] = self.top_starts[i] + length + 1
        self.top_sums = self.scratch(self.parts * self.top_starts[count])
        self.vectors = <double**>self.allocate(self.parts * sizeof(double*))
        for i in range(self.parts):
            self.vectors[i] = self.scratch(self.size) if i else self.work
        self.repaired = self.index_scratch(self.parts)
        self.rounds = 1 + <Py_ssize_t>(self.operations / <double>ROUND_OPERATIONS)
        return 0

    cdef Py_ssize_t position_of(self, Py_ssize_t k, Py_ssize_t column) noexcept nogil:
        """In `columns`, of the first entry of row k that is not left of this column."""
        return lower_bound(self.columns, self.row_starts[k], self.row_starts[k + 1], column)

    cdef Py_ssize_t factorise(self, const double* diagonal) except -1 nogil:
        cdef Py_ssize_t k, repaired = 0
        cdef int part
        if not self.fits:
            raise MemoryError("the factor has more entries than its limit")
        if self.lower == NULL:
            self.lay_out()
        self.diagonal = diagonal
        for k in range(self.rounds):
            self.round = k
            self.team.run(factor_part, <void*>self, self.parts)
            checkpoint()
        for part in range(self.parts):
            repaired += self.repaired[part]
        clear(self.work + self.top, self.size - self.top)
        for k in range(self.top, self.size):
            if k % 256 == 255:
                checkpoint()
            repaired += self.factor_top_row(k) if self.parts else self.factor_row(k, self.work)
        return repaired

    cdef void factor_share(self, int part) noexcept nogil:
        """One round of a thread's work: its own rows, and then its part of the top's rows."""
        cdef Py_ssize_t i, repaired = 0, first = self.cuts[part], own = self.cuts[part + 1] - first
        cdef Py_ssize_t count = own + self.size - self.top
        cdef double* work = self.vectors[part]
        if self.round == 0:
            self.repaired[part] = 0
            clear(work + first, own)
            clear(work + self.top, self.size - self.top)
        for i in range(count * self.round // self.rounds, count * (self.round + 1) // self.rounds):
            if i < own:
                repaired += self.factor_row(first + i, work)
            else:
                self.begin_top_row(self.top + i - own, part, work)
        self.repaired[part] += repaired

    cdef inline bint factor_row(self, Py_ssize_t k, double* work) noexcept nogil:
        """Says whether its pivot was repaired."""
        cdef Py_ssize_t p
        for p in range(self.starts[k], self.starts[k + 1]):
            work[self.places[p]] += self.values[p]
        return self.set_pivot(k, self.eliminate(self.row_starts[k], self.row_starts[k + 1], work))

    cdef void begin_top_row(self, Py_ssize_t k, int part, double* work) noexcept nogil:
        """Find its entries in the thread's columns, and keep what they take from the rest of it."""
        cdef Py_ssize_t p, first = self.cuts[part], last = self.cuts[part + 1]
        cdef Py_ssize_t rest = self.position_of(k, self.top)
        cdef double* sums = self.sums_of(k, part)
        self.load(k, first, last, work)
        sums[0] = self.eliminate(self.position_of(k, first), self.position_of(k, last), work)
        for p in range(rest, self.row_starts[k + 1]):
            sums[1 + p - rest], work[self.columns[p]] = work[self.columns[p]], 0

    cdef bint factor_top_row(self, Py_ssize_t k) noexcept nogil:
        cdef Py_ssize_t p, rest = self.position_of(k, self.top), end = self.row_starts[k + 1]
        cdef double taken = 0
        cdef const double* sums
        cdef int part
        self.load(k, self.top, k, self.work)
        for part in range(self.parts):
            sums = self.sums_of(k, part)
            taken += sums[0]
            for p in range(rest, end):
                self.work[self.columns[p]] += sums[1 + p - rest]
        return self.set_pivot(k, taken + self.eliminate(rest, end, self.work))

    cdef inline double* sums_of(self, Py_ssize_t k, int part) noexcept nogil:
        cdef Py_ssize_t each = self.top_starts[self.size - self.top]
        return self.top_sums + part * each + self.top_starts[k - self.top]

    cdef void load(self, Py_ssize_t k, Py_ssize_t first, Py_ssize_t last,
                   double* work) noexcept nogil:
        """Add the matrix's entries in row k and these columns."""
        cdef Py_ssize_t p
        for p in range(self.starts[k], self.starts[k + 1]):
            if first <= self.places[p] < last:
                work[self.places[p]] += self.values[p]

    cdef inline double eliminate(self, Py_ssize_t first, Py_ssize_t last,
                                 double* work) noexcept nogil:
        """Append a range of a row's entries to their columns. Gives what the pivot loses."""
        cdef double* lower = self.lower
        cdef int32_t* rows = self.rows
        cdef Py_ssize_t j, p, end, run, position
        cdef Py_ssize_t fetched = last - 2 * PIVOTS_AHEAD if self.entries > CACHED_ENTRIES else 0
        cdef double value, taken = 0
        for position in range(first, last):
            if position < fetched:
                j = self.columns[position + 2 * PIVOTS_AHEAD]
                prefetch(self.column_starts + j)
                prefetch(self.column_ends + j)
                prefetch(self.run_starts + j)
                prefetch(self.inverse_pivots + j)
                p = self.column_starts[self.columns[position + PIVOTS_AHEAD]]
                prefetch(lower + p)
                prefetch(rows + p)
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

    cdef inline bint set_pivot(self, Py_ssize_t k, double taken) noexcept nogil:
        cdef double entry = self.diagonal[self.order[k]]
        cdef double kept = repaired_pivot(entry - taken, entry)
        self.inverse_pivots[k], self.column_ends[k] = 1 / kept, self.column_starts[k]
        return kept != entry - taken

    cdef int solve(self, double* b) except -1 nogil:
        cdef Py_ssize_t j, top = self.top, n = self.size
        cdef double* work = self.work
        cdef int part
        if self.lower == NULL:
            raise RuntimeError("solve comes after factor")
        self.rhs = b
        for j in range(top, n):
            work[j] = b[self.order[j]]
        if self.parts:
            self.team.run(forward_part, <void*>self, self.parts)
        for part in range(1, self.parts):
            add_multiple(work + top, 1.0, self.vectors[part] + top, n - top)
        self.substitute_forward(top, n, work)
        self.substitute_back(top, n, work)
        if self.parts:
            self.team.run(back_part, <void*>self, self.parts)
        return 0

    cdef void forward_share(self, int part) noexcept nogil:
        cdef double* work = self.vectors[part]
        cdef Py_ssize_t j
        if part:  # the first vector has the top's right-hand side
            clear(work + self.top, self.size - self.top)
        for j in range(self.cuts[part], self.cuts[part + 1]):
            work[j] = self.rhs[self.order[j]]
        self.substitute_forward(self.cuts[part], self.cuts[part + 1], work)

    cdef void back_share(self, int part) noexcept nogil:
        cdef double* work = self.vectors[part]
        copy(work + self.top, self.work + self.top, self.size - self.top)
        self.substitute_back(self.cuts[part], self.cuts[part + 1], work)

    cdef void substitute_forward(self, Py_ssize_t first, Py_ssize_t last,
                                 double* work) noexcept nogil:
        cdef const double* lower = self.lower
        cdef const int32_t* rows = self.rows
        cdef const Py_ssize_t* starts = self.column_starts
        cdef Py_ssize_t j, p, run
        cdef double value
        for j in range(first, last):
            value, run = work[j], self.run_starts[j]
            for p in range(starts[j], run):
                work[rows[p]] -= lower[p] * value
            if run < starts[j + 1]:
                add_multiple(work + rows[run], -value, lower + run, starts[j + 1] - run)

    cdef void substitute_back(self, Py_ssize_t first, Py_ssize_t last, double* work) noexcept nogil:
        """It also writes the answer over the right-hand side."""
        cdef const double* lower = self.lower
        cdef const int32_t* rows = self.rows
        cdef const Py_ssize_t* starts = self.column_starts
        cdef Py_ssize_t j, p
        cdef double value, other
        for j in range(last - 1, first - 1, -1):
            value, other, p = work[j] * self.inverse_pivots[j], 0.0, self.run_starts[j]
            if p < starts[j + 1]:
                other = -dot(lower + p, work + rows[p], starts[j + 1] - p)
            while p - 2 >= starts[j]:
                p -= 2
                other -= lower[p + 1] * work[rows[p + 1]]
                value -= lower[p] * work[rows[p]]
            if p > starts[j]:
                value -= lower[p - 1] * work[rows[p - 1]]
            work[j] = self.rhs[self.order[j]] = value + other


cdef void factor_part(void* ldl, int part) noexcept nogil:
    (<SparseLDL>ldl).factor_share(part)


cdef void forward_part(void* ldl, int part) noexcept nogil:
    (<SparseLDL>ldl).forward_share(part)


cdef void back_part(void* ldl, int part) noexcept nogil:
    (<SparseLDL>ldl).back_share(part)
