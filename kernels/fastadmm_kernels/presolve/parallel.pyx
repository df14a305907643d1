"""Finds rows and columns that are multiples of each other, by hashing, and merges them."""

cimport cython
from libc.math cimport fabs, isfinite, isinf
from libc.stdint cimport uint32_t, uint64_t
from libc.string cimport memcpy

from fastadmm_kernels.runtime cimport Kernel

cdef uint64_t MIXER = 0x9E3779B97F4A7C15  # 2⁶⁴ over the golden ratio, which spreads the bits


@cython.final
cdef class ParallelLines(Kernel):
    def __init__(self, Draft draft not None, Postsolve stack not None):
        self.draft, self.stack, self.capacity = draft, stack, 2 * draft.size + 1
        self.buckets = <Bucket*>self.allocate(self.capacity * sizeof(Bucket))
        self.spread = self.scratch(draft.size)

    cdef int reduce(self, Py_ssize_t period) except -1 nogil:
        """Each line is compared with one earlier line at most: the one that has its key.

        It takes only one line in a `period`, which is a power of two, by a hash of where its latest
        entry is. That is a sample in which parallel lines mostly stay together.
        """
        cdef Py_ssize_t v, place, other, n = self.draft.variables
        cdef Py_ssize_t capacity = self.capacity if period == 1 else 2 * self.capacity // period
        cdef Py_ssize_t room = capacity - 1
        cdef uint32_t key
        cdef double ratio
        for place in range(capacity):
            self.buckets[place].line = -1
        for v in range(self.draft.size):
            if self.draft.is_removed[v] or not self.draft.counts[v]:
                continue
            if self.draft.entries[self.draft.heads[v]].lines[v < n] * MIXER >> 32 & (period - 1):
                continue
            if v < n and not self.draft.is_linear(v):
                continue
            self.draft.gather(v, &self.draft.line)
            key = key_of(&self.draft.line)
            place = (<uint64_t>key * capacity) >> 32
            while self.buckets[place].line >= 0 and self.buckets[place].key != key:
                place = place + 1 if place + 1 < capacity else 0
            other = self.buckets[place].line
            ratio = 0.0 if other < 0 else self.ratio_to(other)
            if ratio != 0 and v >= n:
                merge_row(self.draft, self.stack, v, ratio, other)
            elif ratio != 0:
                self.merge_columns(v, ratio, other)
            if other < 0 and room or other >= 0 and self.draft.is_removed[other]:
                self.buckets[place], room = Bucket(key, v), room - (other < 0)
        return 0

    cdef double ratio_to(self, Py_ssize_t other) noexcept nogil:
        """The ratio of `draft.line` to the other one, or zero if they are not parallel."""
        cdef const Line* ours = &self.draft.line
        cdef Line* theirs = &self.draft.other
        cdef Py_ssize_t k
        self.draft.gather(other, theirs)
        if theirs.count != ours.count:
            return 0
        for k in range(ours.count):
            self.spread[ours.places[k]] = ours.values[k]
        cdef double ratio = self.spread[theirs.places[0]] / theirs.values[0], value
        for k in range(theirs.count):
            value = self.spread[theirs.places[k]]
            if not fabs(value - ratio * theirs.values[k]) < rounding(fabs(value)):
                ratio = 0
        for k in range(ours.count):
            self.spread[ours.places[k]] = 0
        return ratio

    cdef int merge_columns(self, Py_ssize_t j, double ratio, Py_ssize_t k) except -1 nogil:
        """Column j is `ratio` times column k. If the costs are not, one may dominate the other."""
        cdef double* low = self.draft.low
        cdef double* high = self.draft.high
        cdef double excess = self.draft.costs[j] - ratio * self.draft.costs[k]
        cdef double[2] span
        # Where the two go along the direction that keeps Gx and lowers the cost.
        cdef double end = low[j] if excess > 0 else high[j]
        cdef double other_end = high[k] if excess * ratio > 0 else low[k]
        if fabs(excess) > rounding(fabs(self.draft.costs[j])):
            if isinf(other_end):
                return fix(self.draft, self.stack, j, end)
            return isinf(end) and fix(self.draft, self.stack, k, other_end)
        scale_interval(span, low[j], high[j], ratio)
        if swamps(span[0], low[k]) or swamps(span[1], high[k]):
            return False
        cdef Step* step = self.stack.push_variable(MERGED_COLUMN, self.draft, j)
        step.other, step.ratio = k, ratio
        step.other_bounds[0], step.other_bounds[1] = low[k], high[k]
        low[k], high[k] = low[k] + span[0], high[k] + span[1]
        self.draft.remove(j)
        self.draft.enqueue(k)
        return True


cdef inline bint swamps(double a, double b) noexcept nogil:
    """Whether one of two bounds would lose half its digits in their sum."""
    return isfinite(a + b) and 0 < min(fabs(a), fabs(b)) < 1e-8 * max(fabs(a), fabs(b))


cdef uint32_t key_of(const Line* line) noexcept nogil:
    """The same for every multiple of the line and every order of its entries, up to rounding."""
    cdef Py_ssize_t k, first = 0
    cdef uint64_t key = 0, term
    cdef uint32_t bits
    cdef float value
    for k in range(line.count):
        first = k if line.places[k] < line.places[first] else first
    for k in range(line.count):
        value = <float>(line.values[k] / line.values[first])
        memcpy(&bits, &value, sizeof(bits))
        term = (<uint64_t>bits << 32 | <uint64_t>line.places[k]) * MIXER
        key += (term ^ term >> 32) * MIXER
    return key >> 32
