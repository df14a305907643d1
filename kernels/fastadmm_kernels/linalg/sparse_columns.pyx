"""Chosen columns of a sparse matrix, with their rows weighted. The column past the last is ones."""

from libc.stdint cimport INT32_MAX, int32_t, int64_t, uint64_t

from fastadmm_kernels.runtime cimport Kernel, Team, address, prefetch

import numpy as np


cdef extern from "platform.h" nogil:
    int lowest_bit(uint64_t bits) noexcept

cdef enum:
    BATCH = 64  # entries of a line that are picked out at once: one for each bit of a word
    COLUMNS_AHEAD = 8  # the hardware does not foresee the jump from one chosen column to the next


cdef struct Batch:
    Py_ssize_t count
    Py_ssize_t[BATCH] places  # rows of a column, or ranks among the chosen columns in a row
    double[BATCH] values


def sparse_columns(Sparse lines not None, bint given_by_rows, chosen, roots, bint by_rows,
                   Team team not None):
    """Their entries, places and starts, compressed by columns or `by_rows`.

    `lines` is the matrix if that is `given_by_rows`, and otherwise its transpose. No line may have
    two entries in one place.
    """
    cdef Gathering gathering = Gathering(lines, given_by_rows, chosen, roots, by_rows, team)
    with nogil:
        team.run(gather_columns, <void*>gathering, gathering.parts)
    found = gathering.make_room()
    with nogil:
        team.run(gather_columns, <void*>gathering, gathering.parts)
    return found


cdef class Gathering(Kernel):
    """Two passes over the given lines: one counts the entries, and the next places them."""

    cdef Sparse lines
    cdef bint given_by_rows, transposes, is_wide
    cdef Py_ssize_t rows, width, given_lines, new_lines, new_length, ones
    cdef const Py_ssize_t* chosen
    cdef int32_t* ranks  # the rank of each column among the chosen, plus one; zero for the others
    cdef uint64_t* chosen_bits  # one for each column; unlike the ranks, they stay in the cache
    cdef const double* roots
    cdef int parts
    # For each new line, its count and then its next free position. In transposing, all threads
    # write to every new line, so each has a table of its own.
    cdef Py_ssize_t* cursors
    cdef void* new_places
    cdef double* new_entries  # NULL while counting

    def __init__(self, Sparse lines, bint given_by_rows, chosen, roots, bint by_rows, Team team):
        cdef Py_ssize_t k, count = len(chosen)
        cdef double work = lines.start(lines.rows)
        self.lines, self.given_by_rows, self.ones = lines, given_by_rows, -1
        self.rows = lines.rows if given_by_rows else lines.columns
        self.width = lines.columns if given_by_rows else lines.rows
        check_chosen(chosen, self.width)
        self.chosen = self.hold_indices(chosen, count)
        self.roots = <const double*>NULL if roots is None else self.hold(roots, self.rows)
        self.transposes = by_rows != given_by_rows
        self.given_lines = self.rows if given_by_rows else count
        self.new_lines, self.new_length = (self.rows, count) if by_rows else (count, self.rows)
        if given_by_rows:
            if count >= INT32_MAX:
                raise ValueError("2³¹ columns or more cannot be taken from a matrix stored by rows")
            self.ranks = self.short_index_scratch(self.width + 1)
            self.chosen_bits = <uint64_t*>self.allocate((self.width // 64 + 1) * sizeof(uint64_t))
            for k in range(count):
                self.ranks[self.chosen[k]] = k + 1
                self.chosen_bits[self.chosen[k] >> 6] |= <uint64_t>1 << (self.chosen[k] & 63)
            self.ones = self.ranks[self.width] - 1
        else:
            work *= count / (self.width + 1.0)
        if self.transposes:  # the tables should not outweigh the entries
            self.parts = <int>min(team.parts_for(work), 1 + work / (self.new_lines + 1))
        else:
            self.parts = team.pieces_for(work)
        self.cursors = self.index_scratch(self.tables() * self.new_lines)

    cdef inline int tables(self) noexcept:
        return self.parts if self.transposes else 1

    cdef tuple make_room(self):
        """Turn the counts into positions, and give the three arrays of the result."""
        cdef Py_ssize_t line, table, total = 0
        cdef Py_ssize_t* cursor
        starts = np.empty(self.new_lines + 1, np.intp)
        cdef Py_ssize_t[::1] firsts = starts
        for line in range(self.new_lines):
            firsts[line] = total
            for table in range(self.tables()):
                cursor = self.cursors + table * self.new_lines + line
                cursor[0], total = total, total + cursor[0]
        firsts[self.new_lines] = total
        self.is_wide = max(total, self.new_lines, self.new_length) > INT32_MAX
        entries, places = np.empty(total), np.empty(total, np.int64 if self.is_wide else np.int32)
        self.new_entries = self.share(entries, total)
        self.new_places = address(places, "ilq", places.itemsize, total, True)
        return entries, places, starts.astype(places.dtype, copy=False)

    cdef void put(self, int part, Py_ssize_t line, Batch* batch) noexcept nogil:
        """Count or place entries of a given line."""
        cdef Py_ssize_t* cursors = self.cursors + part * self.new_lines * self.transposes
        cdef Py_ssize_t k, position
        cdef Py_ssize_t[BATCH] positions
        if self.new_entries == NULL and self.transposes:
            for k in range(batch.count):
                cursors[batch.places[k]] += 1
        elif self.transposes:
            self.weigh(line, batch)
            for k in range(batch.count):  # all reads first, since one after a write waits for it
                positions[k] = cursors[batch.places[k]]
            for k in range(batch.count):
                cursors[batch.places[k]] = positions[k] + 1
                self.write(positions[k], line, batch.values[k])
        else:
            position = cursors[line]
            cursors[line] += batch.count
            if self.new_entries != NULL:
                self.weigh(line, batch)
                for k in range(batch.count):
                    self.write(position + k, batch.places[k], batch.values[k])

    cdef void weigh(self, Py_ssize_t line, Batch* batch) noexcept nogil:
        cdef Py_ssize_t k
        for k in range(batch.count if self.roots != NULL else 0):
            batch.values[k] *= self.roots[line if self.given_by_rows else batch.places[k]]

    cdef inline void write(self, Py_ssize_t position, Py_ssize_t place,
                           double value) noexcept nogil:
        self.new_entries[position] = value
        if self.is_wide:
            (<int64_t*>self.new_places)[position] = place
        else:
            (<int32_t*>self.new_places)[position] = place

    cdef void put_ones(self, int part, Py_ssize_t line, Py_ssize_t first,
                       Py_ssize_t end) noexcept nogil:
        """At the places from `first` to `end` of a given line."""
        cdef Batch batch
        cdef Py_ssize_t k
        while first < end:
            batch.count = min(end - first, <Py_ssize_t>BATCH)
            for k in range(batch.count):
                batch.places[k], batch.values[k] = first + k, 1.0
            self.put(part, line, &batch)
            first += BATCH


cdef void gather_columns(void* context, int part) noexcept nogil:
    cdef void* starts = (<Gathering>context).lines.starts
    cdef void* places = (<Gathering>context).lines.places
    if (<Gathering>context).lines.wide:
        gather_share(<Gathering>context, part, <int64_t*>starts, <int64_t*>places)
    else:
        gather_share(<Gathering>context, part, <int32_t*>starts, <int32_t*>places)


cdef void gather_share(Gathering job, int part, const index* starts,
                       const index* places) noexcept nogil:
    cdef Py_ssize_t line, coming, end = job.given_lines * (part + 1) // job.parts
    for line in range(job.given_lines * part // job.parts, end):
        if job.given_by_rows:
            gather_row(job, part, line, starts, places)
            continue
        if job.new_entries != NULL and line + COLUMNS_AHEAD < end:
            coming = starts[job.chosen[line + COLUMNS_AHEAD]]
            prefetch(places + coming)
            prefetch(job.lines.entries + coming)
        gather_column(job, part, line, starts, places)


cdef inline void gather_row(Gathering job, int part, Py_ssize_t row, const index* starts,
                            const index* places) noexcept nogil:
    cdef const double* entries = job.lines.entries
    cdef const int32_t* ranks = job.ranks
    cdef const uint64_t* chosen_bits = job.chosen_bits
    cdef Py_ssize_t k, p, count, first = starts[row], end = starts[row + 1]
    cdef bint is_placing = job.new_entries != NULL
    cdef uint64_t is_chosen
    cdef Batch batch
    while first < end:
        is_chosen, count = 0, 0
        for k in range(min(end - first, <Py_ssize_t>BATCH)):  # a branch here would mispredict
            p = first + k
            prefetch(places + p + AHEAD)
            if is_placing:
                prefetch(entries + p + AHEAD)
            is_chosen |= (chosen_bits[places[p] >> 6] >> (places[p] & 63) & 1) << k
        while is_chosen:
            p = first + lowest_bit(is_chosen)
            batch.places[count] = ranks[places[p]] - 1
            batch.values[count] = entries[p] if is_placing else 0.0
            is_chosen, count = is_chosen & (is_chosen - 1), count + 1
        batch.count, first = count, first + BATCH
        job.put(part, row, &batch)
    if job.ones >= 0:
        job.put_ones(part, row, job.ones, job.ones + 1)


cdef inline void gather_column(Gathering job, int part, Py_ssize_t rank, const index* starts,
                               const index* places) noexcept nogil:
    cdef const double* entries = job.lines.entries
    cdef Py_ssize_t k, column = job.chosen[rank]
    if column == job.width:
        job.put_ones(part, rank, 0, job.rows)
        return
    cdef Py_ssize_t first = starts[column], end = starts[column + 1]
    cdef bint needs_entries = job.transposes or job.new_entries != NULL
    cdef Batch batch
    while first < end:
        batch.count = min(end - first, <Py_ssize_t>BATCH)
        for k in range(batch.count if needs_entries else 0):
            batch.places[k], batch.values[k] = places[first + k], entries[first + k]
        job.put(part, rank, &batch)
        first += BATCH
