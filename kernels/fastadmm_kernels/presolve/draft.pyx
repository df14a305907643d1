"""A copy of a program's constraints from which rows, columns and entries can be removed.

Variables and rows share one numbering, that of (x, Gx). The queue holds those that have changed.
"""

cimport cython
from libc.math cimport NAN, fabs, isfinite
from libc.stdint cimport INT32_MAX, int32_t
from libc.string cimport memset

from fastadmm_kernels.linalg cimport Rows, column_of
from fastadmm_kernels.runtime cimport Kernel, copy

cdef Py_ssize_t ROOM = 3  # entries for each one given, since removed ones are not used again
cdef char BARRED = 2  # in `is_queued`, for a line that is kept out of the queue


@cython.final
cdef class Draft(Kernel):
    """`work` counts the entries that have been visited."""

    cdef int allocate_for(self, const Rows* rows) except -1:
        cdef Py_ssize_t n = rows.width, size = n + rows.count, longest = max(n, rows.count)
        self.variables, self.size = n, size
        self.capacity = min(ROOM * rows.starts[rows.count], <Py_ssize_t>INT32_MAX)
        self.entries = <Entry*>self.allocate_unset(self.capacity * sizeof(Entry))
        self.heads, self.counts = self.short_index_scratch(size), self.short_index_scratch(size)
        self.queue, self.is_queued = self.short_index_scratch(size), <char*>self.allocate(size)
        self.low, self.high = self.unset(size), self.unset(size)
        self.is_removed = <char*>self.allocate(size)
        self.costs, self.diagonal = self.unset(n), self.unset(n)
        self.shifts = self.scratch(size)
        self.line, self.other = new_line(self, longest), new_line(self, longest)
        self.third = new_line(self, n)
        return 0

    cdef void load(self, const Rows* rows, const double* low, const double* high,
                   const double* costs) noexcept nogil:
        cdef Py_ssize_t i, p, n = self.variables
        copy(self.low, low, self.size)
        copy(self.high, high, self.size)
        copy(self.costs, costs, n)
        for i in range(self.size):
            self.heads[i] = -1
        for i in range(rows.count):
            for p in range(rows.starts[i], rows.starts[i + 1]):
                self.insert(n + i, column_of(rows, i, p), rows.entries[p])

    cdef void gather(self, Py_ssize_t v, Line* line) noexcept nogil:
        """It unlinks the removed entries that it passes."""
        cdef Py_ssize_t count = 0, side = v >= self.variables
        cdef int32_t* link = &self.heads[v]
        cdef Entry* entry
        while link[0] >= 0:
            entry = &self.entries[link[0]]
            if entry.value == 0:
                link[0] = entry.next[side]
            else:
                line.places[count], line.values[count] = entry.lines[1 - side], entry.value
                count, link = count + 1, &entry.next[side]
        line.count, self.work = count, self.work + count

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

    cdef void enqueue_all(self) noexcept nogil:
        """The rows go first, since they tighten the bounds."""
        cdef Py_ssize_t v
        for v in range(self.variables, self.size):
            self.enqueue(v)
        for v in range(self.variables):
            self.enqueue(v)

    cdef Py_ssize_t enqueue_only(self, Py_ssize_t first, Py_ssize_t last) noexcept nogil:
        """Queue these variables and their rows, and bar all other lines. Gives their number."""
        cdef Py_ssize_t j, k, v
        memset(self.is_queued, BARRED, self.size)
        self.queue_count = 0
        for j in range(first, last):
            self.gather(j, &self.line)
            for k in range(self.line.count + 1):
                v = self.line.places[k] if k < self.line.count else j
                if self.is_queued[v] == BARRED:
                    self.is_queued[v] = False
                    self.enqueue(v)
        return self.queue_count

    cdef Py_ssize_t dequeue(self) noexcept nogil:
        cdef Py_ssize_t v = self.queue[self.queue_start]
        self.queue_start = self.queue_start + 1 if self.queue_start + 1 < self.size else 0
        self.is_queued[v], self.queue_count = False, self.queue_count - 1
        return v

    cdef void note_change(self, Py_ssize_t v) noexcept nogil:
        """Note a change of its bounds, which may let a rule apply to it or to its neighbours."""
        cdef Py_ssize_t k
        self.enqueue(v)
        self.gather(v, &self.other)
        for k in range(self.other.count):
            self.enqueue(self.other.places[k])

    cdef void remove(self, Py_ssize_t v) noexcept nogil:
        cdef Py_ssize_t p = self.heads[v]
        self.is_removed[v] = True
        while p >= 0:
            self.remove_entry(&self.entries[p])
            p = self.entries[p].next[v >= self.variables]

    cdef void insert(self, Py_ssize_t row, Py_ssize_t column, double value) noexcept nogil:
        cdef Entry* entry = &self.entries[self.entry_count]
        cdef Py_ssize_t side, v
        if value == 0:
            return
        entry.value = value
        for side in range(2):
            v = entry.lines[side] = row if side else column
            entry.next[side], self.heads[v] = self.heads[v], self.entry_count
            self.counts[v] += 1
        self.entry_count += 1

    cdef void remove_entry(self, Entry* entry) noexcept nogil:
        cdef Py_ssize_t side
        for side in range(2 if entry.value != 0 else 0):
            self.counts[entry.lines[side]] -= 1
            self.enqueue(entry.lines[side])
        entry.value = 0

    cdef void shift(self, Py_ssize_t row, double amount) noexcept nogil:
        """Move a constant term of the row into its bounds."""
        self.low[row] -= amount
        self.high[row] -= amount
        self.shifts[row] += fabs(amount)

    cdef Entry* find(self, Py_ssize_t row, Py_ssize_t column) noexcept nogil:
        """NULL if there is none. It searches the shorter of the two."""
        cdef Py_ssize_t side = self.counts[row] < self.counts[column]
        cdef Py_ssize_t p = self.heads[row if side else column], wanted = column if side else row
        while p >= 0 and (self.entries[p].lines[1 - side] != wanted or self.entries[p].value == 0):
            p, self.work = self.entries[p].next[side], self.work + 1
        return NULL if p < 0 else &self.entries[p]

    cdef void add(self, Py_ssize_t row, Py_ssize_t column, double amount) noexcept nogil:
        """There must be room for one more entry."""
        cdef Entry* entry = self.find(row, column)
        if entry == NULL:
            self.insert(row, column, amount)
        elif fabs(entry.value + amount) <= rounding(fabs(amount)):
            self.remove_entry(entry)
        else:
            entry.value += amount

    cdef void add_cost(self, Py_ssize_t j, double amount) noexcept nogil:
        """A cost that cancels becomes zero, since its sign would be rounding."""
        cdef double total = self.costs[j] + amount
        self.costs[j] = 0.0 if fabs(total) <= rounding(fabs(amount)) else total
        self.enqueue(j)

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


cdef Line new_line(Kernel owner, Py_ssize_t room) except *:
    return Line(0, <int32_t*>owner.allocate_unset(room * sizeof(int32_t)), owner.unset(room))
