"""Finds rows and columns that are multiples of each other, by hashing, and merges them."""

cimport cython
from libc.math cimport fabs, isfinite, isinf
from libc.stdint cimport uint32_t, uint64_t
from libc.string cimport memcpy, memset

from fastadmm_kernels.runtime cimport HASH_ENTRY_WORK, Kernel, Team, Totals, prefetch

cdef uint64_t MIXER = 0x9E3779B97F4A7C15  # 2⁶⁴ over the golden ratio, which spreads the bits
cdef Py_ssize_t LINES_AHEAD = 12  # whose buckets are fetched before they are needed


cdef struct Hashing:
    void* draft
    uint32_t* keys
    Py_ssize_t start, period


@cython.final
cdef class ParallelLines(Kernel):
    def __init__(self, Draft draft not None, Postsolve stack not None, Team team not None):
        self.draft, self.stack, self.team, self.capacity = draft, stack, team, 2 * draft.size + 1
        self.buckets = <Bucket*>self.allocate_unset(self.capacity * sizeof(Bucket))
        self.keys = <uint32_t*>self.allocate_unset(draft.size * sizeof(uint32_t))
        self.spread = self.scratch(draft.size)

    cdef int reduce(self, Py_ssize_t period) except -1 nogil:
        """Each line is compared with one earlier line at most: the one that has its key.

        It takes only one line in a `period`, which is a power of two, by a hash of where its latest
        entry is. That is a sample in which parallel lines mostly stay together.
        """
        cdef Py_ssize_t side, last, n = self.draft.variables
        cdef Py_ssize_t capacity = self.capacity if period == 1 else 2 * self.capacity // period
        cdef double line_work = HASH_ENTRY_WORK * (1 + 2.0 * self.draft.entry_count
                                                   / (self.draft.size * period))
        cdef Hashing job
        memset(self.buckets, -1, capacity * sizeof(Bucket))
        self.room = capacity - 1
        # Merging columns changes only rows, so the keys of one side can all be found beforehand.
        for side in range(2):
            job = Hashing(<void*>self.draft, self.keys, side * n, period)
            last = self.draft.size if side else n
            self.draft.work += self.team.cover(hash_lines, &job, 0, last - job.start,
                                               line_work).sums[0]
            self.merge_lines(job.start, last, capacity)
        return 0

    cdef int merge_lines(self, Py_ssize_t first, Py_ssize_t last,
                         Py_ssize_t capacity) except -1 nogil:
        cdef Py_ssize_t v, place, other
        cdef uint32_t key
        cdef double ratio
        for v in range(first, last):
            if v + LINES_AHEAD < last:
                prefetch(self.buckets + (<uint64_t>self.keys[v + LINES_AHEAD] * capacity >> 32))
            if (key := self.keys[v]) == 0:
                continue
            place = (<uint64_t>key * capacity) >> 32
            while self.buckets[place].line >= 0 and self.buckets[place].key != key:
                place = place + 1 if place + 1 < capacity else 0
            other, ratio = self.buckets[place].line, 0
            if other >= 0:
                self.draft.gather(v, &self.draft.line)
                ratio = self.ratio_to(other)
            if ratio != 0 and v >= self.draft.variables:
                merge_row(self.draft, self.stack, v, ratio, other)
            elif ratio != 0:
                self.merge_columns(v, ratio, other)
            if other < 0 and self.room or other >= 0 and self.draft.is_removed[other]:
                self.buckets[place], self.room = Bucket(key, v), self.room - (other < 0)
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


cdef void hash_lines(void* context, Py_ssize_t first, Py_ssize_t last,
                     Totals* found) noexcept nogil:
    """The sum counts the entries that it visits."""
    cdef Hashing job = (<Hashing*>context)[0]
    cdef Py_ssize_t v
    for v in range(job.start + first, job.start + last):
        job.keys[v] = 0
        if is_candidate(<Draft>job.draft, v, job.period):
            job.keys[v] = key_of(<Draft>job.draft, v) or 1
            found.sums[0] += (<Draft>job.draft).counts[v]


cdef inline bint is_candidate(Draft draft, Py_ssize_t v, Py_ssize_t period) noexcept nogil:
    cdef bint is_column = v < draft.variables
    if draft.is_removed[v] or not draft.counts[v]:
        return False
    if draft.entries[draft.heads[v]].lines[is_column] * MIXER >> 32 & (period - 1):
        return False
    return not is_column or draft.is_linear(v)


cdef uint32_t key_of(Draft draft, Py_ssize_t v) noexcept nogil:
    """The same for every multiple of the line and every order of its entries, up to rounding."""
    cdef Py_ssize_t side = v >= draft.variables, lowest = draft.size, p = draft.heads[v]
    cdef uint64_t key = 0, term
    cdef uint32_t bits
    cdef double unit = 1
    cdef float value
    cdef const Entry* entry
    while p >= 0:
        entry = &draft.entries[p]
        if entry.value != 0 and entry.lines[1 - side] < lowest:
            lowest, unit = entry.lines[1 - side], entry.value
        p = entry.next[side]
    p = draft.heads[v]
    while p >= 0:
        entry = &draft.entries[p]
        if entry.value != 0:
            value = <float>(entry.value / unit)
            memcpy(&bits, &value, sizeof(bits))
            term = (<uint64_t>bits << 32 | <uint64_t>entry.lines[1 - side]) * MIXER
            key += (term ^ term >> 32) * MIXER
        p = entry.next[side]
    return key >> 32
