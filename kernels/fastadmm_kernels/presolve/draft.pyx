"""A copy of a program's constraints from which rows, columns and entries can be removed.

Variables and rows share one numbering, that of (x, Gx). The queue holds those that have changed.
"""

cimport cython
from libc.math cimport NAN, fabs, isfinite

from fastadmm_kernels.linalg.rows cimport Rows, column_of
from fastadmm_kernels.runtime.base cimport Kernel
from fastadmm_kernels.runtime.vectors cimport copy


@cython.final
cdef class Draft(Kernel):
    """`work` counts the entries that have been visited."""

    cdef int allocate_for(self, const Rows* rows) except -1:
        cdef Py_ssize_t n = rows.width, size = n + rows.count, longest = max(n, rows.count)
        self.variables, self.size, self.starts = n, size, rows.starts
        self.entries = <Entry*>self.allocate(rows.starts[rows.count] * sizeof(Entry))
        self.heads, self.counts = self.short_index_scratch(n), self.short_index_scratch(size)
        self.queue, self.is_queued = self.short_index_scratch(size), <char*>self.allocate(size)
        self.low, self.high = self.scratch(size), self.scratch(size)
        self.is_removed = <char*>self.allocate(size)
        self.costs, self.shifts = self.scratch(n), self.scratch(size)
        self.line = Line(0, self.short_index_scratch(longest), self.scratch(longest))
        self.other = Line(0, self.short_index_scratch(longest), self.scratch(longest))
        return 0

    cdef void load(self, const Rows* rows, const double* low, const double* high,
                   const double* costs) noexcept nogil:
        cdef Py_ssize_t i, j, p, n = self.variables
        copy(self.low, low, self.size)
        copy(self.high, high, self.size)
        copy(self.costs, costs, n)
        for j in range(n):
            self.heads[j] = -1
        for i in range(rows.count):
            for p in range(rows.starts[i], rows.starts[i + 1]):
                if rows.entries[p] != 0:
                    j = column_of(rows, i, p)
                    self.entries[p] = Entry(rows.entries[p], n + i, j, self.heads[j])
                    self.heads[j] = p
                    self.counts[j] += 1
                    self.counts[n + i] += 1
        for i in range(self.size):
            self.enqueue((n + i) % self.size)  # the rows first, since they tighten the bounds

    cdef void gather(self, Py_ssize_t v, Line* line) noexcept nogil:
        cdef Py_ssize_t p, count = 0, n = self.variables
        cdef const Entry* entry
        if v >= n:
            self.work += self.starts[v - n + 1] - self.starts[v - n]
            for p in range(self.starts[v - n], self.starts[v - n + 1]):
                entry = &self.entries[p]
                if entry.value != 0:
                    line.places[count], line.values[count] = entry.column, entry.value
                    count += 1
        else:
            p = self.heads[v]
            while p >= 0:
                entry, self.work = &self.entries[p], self.work + 1
                if entry.value != 0:
                    line.places[count], line.values[count] = entry.row, entry.value
                    count += 1
                p = entry.next
        line.count = count

    cdef bint is_linear(self, Py_ssize_t j) noexcept nogil:
        return self.diagonal[j] == 0 and self.is_separable(j)

    cdef bint is_separable(self, Py_ssize_t j) noexcept nogil:
        """Whether P joins the variable to no other."""
        cdef Py_ssize_t p
        if self.hessian != NULL:
            for p in range(self.hessian.starts[j], self.hessian.starts[j + 1]):
                if self.hessian.entries[p] != 0 and column_of(self.hessian, j, p) != j:
                    return False
        return True

    cdef void enqueue(self, Py_ssize_t v) noexcept nogil:
        cdef Py_ssize_t place = self.queue_start + self.queue_count
        if not (self.is_queued[v] or self.is_removed[v]):
            self.queue[place - self.size if place >= self.size else place] = v
            self.is_queued[v], self.queue_count = True, self.queue_count + 1

    cdef Py_ssize_t dequeue(self) noexcept nogil:
        cdef Py_ssize_t v = self.queue[self.queue_start]
        self.queue_start = self.queue_start + 1 if self.queue_start + 1 < self.size else 0
        self.is_queued[v], self.queue_count = False, self.queue_count - 1
        return v

    cdef void note_change(self, Py_ssize_t v) noexcept nogil:
        """Of its bounds, which may let a rule apply to it or to its neighbours."""
        cdef Py_ssize_t k
        self.enqueue(v)
        self.gather(v, &self.other)
        for k in range(self.other.count):
            self.enqueue(self.other.places[k])

    cdef void remove(self, Py_ssize_t v) noexcept nogil:
        cdef Py_ssize_t p, n = self.variables
        self.is_removed[v] = True
        if v >= n:
            for p in range(self.starts[v - n], self.starts[v - n + 1]):
                self.remove_entry(&self.entries[p])
        else:
            p = self.heads[v]
            while p >= 0:
                self.remove_entry(&self.entries[p])
                p = self.entries[p].next

    cdef void remove_entry(self, Entry* entry) noexcept nogil:
        if entry.value != 0:
            entry.value = 0
            self.counts[entry.row] -= 1
            self.counts[entry.column] -= 1
            self.enqueue(entry.row)
            self.enqueue(entry.column)

    cdef void shift(self, Py_ssize_t row, double amount) noexcept nogil:
        """Move a constant term of the row into its bounds."""
        self.low[row] -= amount
        self.high[row] -= amount
        self.shifts[row] += fabs(amount)

    cdef Entry* find(self, Py_ssize_t row, Py_ssize_t column) noexcept nogil:
        """NULL if there is none. It searches the shorter of the two."""
        cdef const int32_t* starts = self.starts + (row - self.variables)
        cdef Py_ssize_t p
        if starts[1] - starts[0] <= self.counts[column]:
            self.work += starts[1] - starts[0]
            for p in range(starts[0], starts[1]):
                if self.entries[p].column == column and self.entries[p].value != 0:
                    return &self.entries[p]
            return NULL
        p = self.heads[column]
        while p >= 0 and not (self.entries[p].row == row and self.entries[p].value != 0):
            p, self.work = self.entries[p].next, self.work + 1
        return NULL if p < 0 else &self.entries[p]

    cdef void fold_column(self, Py_ssize_t j, double ratio, Py_ssize_t k) noexcept nogil:
        """Add `ratio` times column j to column k, and remove j. Its entries hold the fill."""
        cdef Py_ssize_t p, following = self.heads[j]
        cdef Entry* entry
        cdef Entry* target
        cdef double total
        self.is_removed[j] = True
        while following >= 0:
            p, entry = following, &self.entries[following]
            following = entry.next
            if entry.value == 0:
                continue
            target = self.find(entry.row, k)
            self.enqueue(entry.row)
            if target == NULL and ratio * entry.value != 0:
                entry[0] = Entry(ratio * entry.value, entry.row, k, self.heads[k])
                self.heads[k] = p
                self.counts[k] += 1
                continue
            if target != NULL:
                total = target.value + ratio * entry.value
                if fabs(total) <= rounding(fabs(target.value)):
                    self.remove_entry(target)
                else:
                    target.value = total
            self.remove_entry(entry)
        self.enqueue(k)

    cdef bint tighten(self, Py_ssize_t v, double* bounds, double summands) noexcept nogil:
        """Intersect with these two bounds, which are sums of that magnitude. False if none is left.

        Each of `bounds` becomes the value that it has set, or NaN if the old one was as tight.
        """
        cdef double low = bounds[0], high = bounds[1]
        summands += self.shifts[v]
        cdef double below = rounding(summands + fabs(low)) if isfinite(low) else 0.0
        cdef double above = rounding(summands + fabs(high)) if isfinite(high) else 0.0
        if not (low <= self.high[v] + below and high >= self.low[v] - above):
            return False
        bounds[0] = bounds[1] = NAN
        if low > self.low[v]:
            bounds[0] = self.low[v] = self.high[v] if low >= self.high[v] - below else low
        if high < self.high[v]:
            bounds[1] = self.high[v] = self.low[v] if high <= self.low[v] + above else high
        if bounds[0] == bounds[0] or bounds[1] == bounds[1]:
            self.note_change(v)
        return True
