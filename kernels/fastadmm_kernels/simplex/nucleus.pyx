"""Gaussian elimination with Markowitz's pivots, on what is left of a matrix after its singletons.

Rows and columns share one numbering, with the rows first. Only the columns hold values.
"""

cimport cython
from libc.math cimport INFINITY, fabs

from fastadmm_kernels.runtime cimport Kernel

cdef double THRESHOLD = 0.1  # the least pivot, as a fraction of the largest entry in its column
cdef int SEARCHED_LINES = 4  # looking at more seldom finds a sparser pivot


cdef struct Stretch:
    # Where a line's entries lie in the pool.
    Py_ssize_t first
    int length, room


cdef struct Pivot:
    int row, column
    double value, fill


@cython.final
cdef class Nucleus(Kernel):
    """`counts` are the lines' live entries, or −1 once a line is gone. A row may list dead columns.

    Lines of one kind and count form a ring, whose head follows the lines in `before` and `after`.
    """

    cdef int rows, lines, longest
    cdef double work
    cdef Lines pool
    cdef Stretch* stretches
    cdef int* counts
    cdef int* before
    cdef int* after
    cdef int* seen  # for each row, the last column whose update has met it
    cdef double* multipliers

    def __cinit__(self, Py_ssize_t rows, Py_ssize_t most_columns):
        cdef Py_ssize_t most = rows + most_columns, nodes = most + 2 * (most + 1)
        self.rows, self.pool, self.counts = rows, Lines(0), int_scratch(self, most)
        self.stretches = <Stretch*>self.allocate(most * sizeof(Stretch))
        self.before, self.after = int_scratch(self, nodes), int_scratch(self, nodes)
        self.seen, self.multipliers = int_scratch(self, rows), self.scratch(rows)

    cdef int load(self, Lines columns) except -1 nogil:
        """Take the entries whose row and column are live, by the `counts` that are already set."""
        cdef Py_ssize_t p
        cdef int line, column, rows = 0
        self.lines, self.pool.used = self.rows + columns.count, 0
        for line in range(self.lines):
            self.stretches[line] = Stretch(0, 0, 0)
            rows += line < self.rows and self.counts[line] > 0
            if self.counts[line] > 0:
                self.make_room(line, self.counts[line])
        self.longest = rows
        for line in range(self.lines, self.lines + 2 * (self.longest + 1)):
            self.before[line] = self.after[line] = line
        for column in range(self.rows, self.lines):
            if self.counts[column] > 0:
                for p in range(columns.starts[column - self.rows],
                               columns.starts[column - self.rows + 1]):
                    if self.counts[columns.places[p]] > 0:
                        self.append(column, columns.places[p], columns.values[p])
                        self.append(columns.places[p], column, 0)
        for line in range(self.lines - 1, -1, -1):
            self.before[line] = self.after[line] = line
            self.set_count(line, self.counts[line])
        return 0

    cdef int make_room(self, int line, int more) except -1 nogil:
        cdef Stretch* own = &self.stretches[line]
        cdef Py_ssize_t p
        if own.length + more <= own.room:
            return 0
        own.room = own.length + more + (own.length + more) // 2 + 2
        self.pool.reserve(own.room)
        cdef Py_ssize_t first = self.pool.used
        for p in range(own.first, own.first + own.length):
            if self.counts[self.pool.places[p]] >= 0:
                self.pool.add(self.pool.places[p], self.pool.values[p])
        own.first, own.length, self.pool.used = first, self.pool.used - first, first + own.room
        return 0

    cdef inline void append(self, int line, int place, double value) noexcept nogil:
        cdef Stretch* own = &self.stretches[line]
        self.pool.places[own.first + own.length] = place
        self.pool.values[own.first + own.length] = value
        own.length += 1

    cdef inline void unlink(self, int line) noexcept nogil:
        self.after[self.before[line]] = self.after[line]
        self.before[self.after[line]] = self.before[line]
        self.before[line] = self.after[line] = line

    cdef inline void set_count(self, int line, int count) noexcept nogil:
        cdef int head = self.lines + 2 * min(count, self.longest) + (line < self.rows)
        self.unlink(line)
        self.counts[line] = count
        if count > 0:
            self.before[line], self.after[line] = head, self.after[head]
            self.before[self.after[head]], self.after[head] = line, line

    cdef Pivot search(self, double least) noexcept nogil:
        """Its row is −1 if no entry is at least so large."""
        cdef Pivot best = Pivot(-1, -1, 0, INFINITY)
        cdef int ring, line, following, searched = 0
        cdef Py_ssize_t p
        cdef Stretch own
        for ring in range(2, 2 * (self.longest + 1)):
            line = self.after[self.lines + ring]
            while line < self.lines:
                own, following = self.stretches[line], self.after[line]
                if line >= self.rows:
                    self.consider(line, -1, least, &best)
                else:
                    for p in range(own.first, own.first + own.length):
                        if self.counts[self.pool.places[p]] > 0:
                            self.consider(self.pool.places[p], line, least, &best)
                if best.row < 0:  # it is looked at again once it has changed
                    self.unlink(line)
                searched, line = searched + (best.row >= 0), following
                if searched == SEARCHED_LINES or best.fill <= (ring // 2 - 1.0) ** 2:
                    return best
        return best

    cdef void consider(self, int column, int row, double least, Pivot* best) noexcept nogil:
        """The column's entry in this row or, for a negative one, all of its entries."""
        cdef Stretch own = self.stretches[column]
        cdef const int* places = self.pool.places + own.first
        cdef const double* values = self.pool.values + own.first
        cdef double fill
        cdef int k
        if row >= 0 and (self.counts[row] - 1.0) * (own.length - 1) > best.fill:
            return
        self.work += 2 * own.length
        for k in range(own.length):
            least = max(least, THRESHOLD * fabs(values[k]))
        for k in range(own.length):
            if fabs(values[k]) >= least and (row < 0 or places[k] == row):
                fill = (self.counts[places[k]] - 1.0) * (own.length - 1)
                if fill < best.fill or fill == best.fill and fabs(values[k]) > fabs(best.value):
                    best[0] = Pivot(places[k], column, values[k], fill)

    cdef int eliminate(self, Pivot pivot, Lines lower, Lines upper) except -1 nogil:
        """Add the entries of the pivot's column of L and its row of U."""
        cdef Stretch own = self.stretches[pivot.column]
        cdef Py_ssize_t p, first = lower.used
        cdef int k, row, column
        self.set_count(pivot.row, -1)
        self.set_count(pivot.column, -1)
        lower.reserve(own.length)
        for p in range(own.first, own.first + own.length):
            if (row := self.pool.places[p]) != pivot.row:
                self.set_count(row, self.counts[row] - 1)
                if self.pool.values[p] != 0:
                    self.multipliers[row], self.seen[row] = self.pool.values[p] / pivot.value, -1
                    lower.add(row, self.multipliers[row])
        own = self.stretches[pivot.row]
        upper.reserve(own.length)
        for k in range(own.length):
            column = self.pool.places[own.first + k]
            if self.counts[column] > 0:
                self.update(column, pivot.row, lower.places + first, lower.used - first, upper)
        for p in range(first, lower.used):
            self.multipliers[lower.places[p]] = 0
            self.set_count(lower.places[p], self.counts[lower.places[p]])
        return 0

    cdef int update(self, int column, int pivot_row, const int* rows, int count,
                    Lines upper) except -1 nogil:
        """Move the column's entry in the pivot's row to U, and subtract it from these rows."""
        cdef Stretch* own = &self.stretches[column]
        cdef int* places = self.pool.places + own.first
        cdef double* values = self.pool.values + own.first
        cdef int k = 0, row, new = count
        while places[k] != pivot_row:
            k += 1
        cdef double entry = values[k]
        own.length -= 1
        places[k], values[k] = places[own.length], values[own.length]
        self.work += k + (entry != 0) * (own.length + count)
        if entry != 0:
            upper.add(column - self.rows, entry)
            for k in range(own.length):
                values[k] -= entry * self.multipliers[places[k]]
                self.seen[places[k]], new = column, new - (self.multipliers[places[k]] != 0)
            self.make_room(column, new)
            for k in range(count if new else 0):
                row = rows[k]
                if self.seen[row] != column and self.multipliers[row] != 0:
                    self.append(column, row, -entry * self.multipliers[row])
                    self.make_room(row, 1)
                    self.append(row, column, 0)
                    self.counts[row] += 1
        self.set_count(column, own.length)
        return 0
