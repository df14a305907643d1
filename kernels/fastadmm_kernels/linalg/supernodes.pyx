"""Sparse LDLᵀ by dense panels of columns that share their rows, so that BLAS does the work."""

from libc.stdint cimport int32_t
from libc.stdlib cimport qsort
from scipy.linalg.cython_blas cimport dgemm, dtrsm

from fastadmm_kernels.linalg.factors cimport SparseFactor, repaired_pivot
from fastadmm_kernels.runtime.team cimport Team
from fastadmm_kernels.runtime.vectors cimport add_multiple, clear, dot
from fastadmm_kernels.runtime.deadline cimport checkpoint

import numpy as np

cdef enum:
    WIDEST = 96
    CHUNK = 512  # rows of one update, so that it stays in the cache
    SMALL_UPDATE = 300  # multiply-adds, below which plain loops beat the call into BLAS
    SHORT_COLUMN = 12  # rows, up to which vector instructions gain nothing
    SPREAD = 3  # entries that they handle in the time of one with an index

cdef double SMALLEST_SHARE = 5e5  # multiply-adds, for one more thread
cdef double WORK_BETWEEN_SIGNALS = 1e9


cdef struct Supernode:
    Py_ssize_t first
    int width, height
    int32_t* rows  # its own columns, and then the rows below them
    double* entries  # by columns
    int used  # rows whose updates have been made
    Py_ssize_t next  # in the list of those that wait to update the same supernode
    Py_ssize_t waiting  # the head of its own list


cdef class SupernodalLDL(SparseFactor):
    """Takes the strict lower triangle in compressed columns, already permuted by `order`.

    `parents` is the elimination tree, in postorder, and `counts` the entries in each column of L.
    """

    cdef readonly double entries
    cdef Py_ssize_t count, current, widest, buffer_size
    cdef Supernode* nodes
    cdef const Py_ssize_t* order
    cdef const Py_ssize_t* starts
    cdef const Py_ssize_t* places
    cdef const double* values
    cdef Py_ssize_t* owners
    cdef int32_t* positions
    cdef double* pivots
    cdef double* work
    cdef double* gathered
    cdef double* buffers
    cdef Team team
    cdef int parts
    cdef bint factored

    def __init__(self, starts, places, values, order, parents, counts, Team team not None):
        super().__init__(len(order))
        cdef Py_ssize_t n = self.size
        self.order, self.starts = self.hold_indices(order, n), self.hold_indices(starts, n + 1)
        self.places = self.hold_indices(places, self.starts[n])
        self.values, self.team = self.hold(values, self.starts[n]), team
        self.owners, self.positions = self.index_scratch(n), self.short_index_scratch(n)
        self.pivots, self.work, self.gathered = self.scratch(n), self.scratch(n), self.scratch(n)
        self.group(parents, counts)
        self.buffers = self.scratch(team.threads * self.buffer_size)
        self.find_rows()

    cdef int group(self, const Py_ssize_t[::1] parents, const Py_ssize_t[::1] counts) except -1:
        """A column joins its last child's supernode if that stores few enough extra zeros."""
        cdef Py_ssize_t j, s, width = 0, rows = 0, stored = 0, tallest = 0
        cdef double true_entries = 0, merged, slack
        for j in range(self.size):
            merged = (width + 1.0) * (counts[j] + 0.5 * width)
            slack = 0.5 if width < 4 else 0.2 if width < 16 else 0.05
            if (j and parents[j - 1] == j and width < WIDEST
                    and merged * (1 - slack) <= true_entries + counts[j]):
                width, true_entries = width + 1, true_entries + counts[j]
            else:
                self.count, width, true_entries = self.count + 1, 1, counts[j]
            self.owners[j] = self.count - 1
        self.nodes = <Supernode*>self.scratch(self.count * sizeof(Supernode) // sizeof(double) + 1)
        for j in range(self.size):
            s = self.owners[j]
            self.nodes[s].width += 1
            self.nodes[s].first = j + 1 - self.nodes[s].width
            self.nodes[s].height = self.nodes[s].width + counts[j]
        for s in range(self.count):
            rows += self.nodes[s].height
            self.widest = max(self.widest, self.nodes[s].width)
            tallest = max(tallest, self.nodes[s].height)
            stored += <Py_ssize_t>self.nodes[s].height * self.nodes[s].width
        cdef int32_t* row = self.short_index_scratch(rows)
        cdef double* entry = self.scratch(stored)
        for s in range(self.count):
            self.nodes[s].rows, self.nodes[s].entries = row, entry
            row += self.nodes[s].height
            entry += <Py_ssize_t>self.nodes[s].height * self.nodes[s].width
        self.entries, self.buffer_size = stored, self.widest * (self.widest + min(tallest, CHUNK))
        return 0

    cdef int find_rows(self) except -1:
        """A supernode has the rows of its own columns, and those that its children pass up."""
        cdef Py_ssize_t[::1] seen = np.full(self.size, -1, np.intp)
        cdef Py_ssize_t i, s, child
        cdef Supernode* node
        for s in range(self.count):
            self.nodes[s].waiting = -1
        for s in range(self.count):
            node = &self.nodes[s]
            for i in range(node.first, node.first + node.width):
                self.note_row(s, i, &seen[0])
            for i in range(self.starts[node.first], self.starts[node.first + node.width]):
                self.note_row(s, self.places[i], &seen[0])
            child = node.waiting
            while child >= 0:
                for i in range(self.nodes[child].width, self.nodes[child].height):
                    self.note_row(s, self.nodes[child].rows[i], &seen[0])
                child = self.nodes[child].next
            if node.used != node.height:
                raise ValueError("the counts do not fit the matrix")
            sort_rows(node.rows + node.width, node.height - node.width)
            node.used = node.width
            self.enqueue(s)
        return 0

    cdef inline void note_row(self, Py_ssize_t s, Py_ssize_t row, Py_ssize_t* seen) noexcept nogil:
        cdef Supernode* node = &self.nodes[s]
        if seen[row] != s:
            if node.used < node.height:
                node.rows[node.used] = row
            seen[row], node.used = s, node.used + 1

    cdef inline void enqueue(self, Py_ssize_t s) noexcept nogil:
        cdef Supernode* node = &self.nodes[s]
        cdef Supernode* target
        if node.used < node.height:
            target = &self.nodes[self.owners[node.rows[node.used]]]
            node.next, target.waiting = target.waiting, s

    cdef Py_ssize_t factorise(self, const double* diagonal) except -1 nogil:
        cdef Py_ssize_t s, repaired = 0
        cdef double work = 0
        for s in range(self.count):
            self.nodes[s].waiting = -1
        self.current, self.factored = 0, False
        while self.current < self.count:
            work += self.assemble(diagonal)
            repaired += self.eliminate(diagonal)
            self.current += 1
            if work > WORK_BETWEEN_SIGNALS or self.current == self.count:
                work = checkpoint()
        self.factored = True
        return repaired

    cdef double assemble(self, const double* diagonal) noexcept nogil:
        """Load the current panel, and take from it what earlier ones contribute."""
        cdef Supernode* node = &self.nodes[self.current]
        cdef Supernode* other
        cdef Py_ssize_t i, j, s, following
        cdef double* column
        cdef double work = 0
        clear(node.entries, <Py_ssize_t>node.height * node.width)
        for i in range(node.height):
            self.positions[node.rows[i]] = i
        for j in range(node.width):
            column = node.entries + j * node.height
            column[j] = diagonal[self.order[node.first + j]]
            for i in range(self.starts[node.first + j], self.starts[node.first + j + 1]):
                column[self.positions[self.places[i]]] += self.values[i]
        s = node.waiting
        while s >= 0:
            other, s = &self.nodes[s], self.nodes[s].next
            work += <double>(other.height - other.used) * other.width * (
                first_row_from(other, node.first + node.width) - other.used
            )
        self.parts = <int>max(1.0, min(<double>self.team.threads, work / SMALLEST_SHARE))
        if node.waiting >= 0:
            self.team.run(update_part, <void*>self, self.parts)
        s = node.waiting
        while s >= 0:
            following = self.nodes[s].next
            self.nodes[s].used = first_row_from(&self.nodes[s], node.first + node.width)
            self.enqueue(s)
            s = following
        return work

    cdef void update_share(self, int part) noexcept nogil:
        """Each thread takes a range of the panel's rows, through every update."""
        cdef Supernode* node = &self.nodes[self.current]
        cdef Py_ssize_t low = <Py_ssize_t>node.height * part // self.parts, s = node.waiting
        cdef Py_ssize_t high = <Py_ssize_t>node.height * (part + 1) // self.parts
        cdef Supernode* other
        while s >= 0 and low < high:
            other, s = &self.nodes[s], self.nodes[s].next
            self.update(node, other, first_row_from(other, node.rows[low]) if low else other.used,
                        first_row_from(other, node.rows[high] if high < node.height else self.size),
                        self.buffers + part * self.buffer_size)

    cdef void update(self, Supernode* node, Supernode* other, int low, int high,
                     double* scaled) noexcept nogil:
        cdef int across = first_row_from(other, node.first + node.width) - other.used, down
        cdef double* block = scaled + self.widest * self.widest
        cdef double one = 1, zero = 0
        cdef double* column
        cdef int32_t[CHUNK] targets
        cdef Py_ssize_t i, j, k
        if other.width == 1:
            self.update_by_column(node, other, low, high, across, scaled)
            return
        for k in range(other.width):
            for j in range(across):
                scaled[k * across + j] = (
                    other.entries[k * other.height + other.used + j] * self.pivots[other.first + k]
                )
        while low < high:
            down = min(high - low, <int>CHUNK)
            if down * across * other.width <= SMALL_UPDATE:
                clear(block, down * across)
                for j in range(across):
                    for k in range(other.width):
                        add_multiple(block + j * down, scaled[k * across + j],
                                     other.entries + k * other.height + low, down)
            else:
                dgemm("N", "T", &down, &across, &other.width, &one, other.entries + low,
                      &other.height, scaled, &across, &zero, block, &down)
            for i in range(down):
                targets[i] = self.positions[other.rows[low + i]]
            for j in range(across):
                column = node.entries + (other.rows[other.used + j] - node.first) * node.height
                if targets[down - 1] - targets[0] == down - 1:
                    add_multiple(column + targets[0], -1.0, block + j * down, down)
                    continue
                for i in range(down):
                    column[targets[i]] -= block[j * down + i]
            low += down

    cdef inline void update_by_column(self, Supernode* node, Supernode* other, int low, int high,
                                      int across, double* spread) noexcept nogil:
        """Most supernodes are single columns, too short to repay a dense block."""
        cdef const int32_t* rows = other.rows
        cdef const double* entries = other.entries
        cdef double* column
        cdef double scale
        cdef Py_ssize_t i, j
        if SHORT_COLUMN < high - low and self.is_close(rows, low, high):
            self.update_by_spread_column(node, other, low, high, across, spread)
            return
        for j in range(other.used, other.used + across):
            column = node.entries + (rows[j] - node.first) * node.height
            scale = entries[j] * self.pivots[other.first]
            for i in range(max(low, j), high):
                column[self.positions[rows[i]]] -= scale * entries[i]

    cdef inline bint is_close(self, const int32_t* rows, int low, int high) noexcept nogil:
        """Whether the rows fill so much of their span that zeros cost less than indices."""
        cdef Py_ssize_t span = self.positions[rows[high - 1]] - self.positions[rows[low]] + 1
        return span <= min(SPREAD * (high - low), self.buffer_size)

    cdef void update_by_spread_column(self, Supernode* node, Supernode* other, int low, int high,
                                      int across, double* spread) noexcept nogil:
        cdef Py_ssize_t i, j, top = self.positions[other.rows[low]]
        cdef Py_ssize_t end = self.positions[other.rows[high - 1]] + 1
        clear(spread, end - top)
        for i in range(low, high):
            spread[self.positions[other.rows[i]] - top] = other.entries[i]
        for i in range(other.used, other.used + across):
            j = other.rows[i] - node.first
            add_multiple(node.entries + j * node.height + max(j, top),
                         -other.entries[i] * self.pivots[other.first], spread + max(j - top, 0),
                         end - max(j, top))

    cdef Py_ssize_t eliminate(self, const double* diagonal) noexcept nogil:
        cdef Supernode* node = &self.nodes[self.current]
        cdef Py_ssize_t i, j, repaired = 0, height = node.height
        cdef Py_ssize_t reach = height if node.width <= 4 else node.width
        cdef double* pivots = self.pivots + node.first
        cdef double* column
        cdef double entry
        for j in range(node.width):
            column, entry = node.entries + j * height, diagonal[self.order[node.first + j]]
            for i in range(j):
                add_multiple(column + j, -node.entries[i * height + j] * pivots[i],
                             node.entries + i * height + j, reach - j)
            pivots[j] = repaired_pivot(column[j], entry)
            repaired += pivots[j] != column[j]
            entry = 1 / pivots[j]
            for i in range(j + 1, reach):
                column[i] *= entry
        if reach < height:
            entry = 0.5 * height * node.width * node.width / SMALLEST_SHARE
            self.parts = <int>max(1.0, min(<double>self.team.threads, entry))
            self.team.run(divide_part, <void*>self, self.parts)
        node.used = node.width
        self.enqueue(self.current)
        return repaired

    cdef void divide_share(self, int part) noexcept nogil:
        cdef Supernode* node = &self.nodes[self.current]
        cdef Py_ssize_t i, j, below = node.height - node.width, low = below * part // self.parts
        cdef int down = below * (part + 1) // self.parts - low
        cdef double* block = node.entries + node.width + low
        cdef double scale = 1
        dtrsm("R", "L", "T", "U", &down, &node.width, &scale, node.entries, &node.height, block,
              &node.height)
        for j in range(node.width):
            scale = 1 / self.pivots[node.first + j]
            for i in range(down):
                block[j * node.height + i] *= scale

    cdef int solve(self, double* b) except -1 nogil:
        cdef double* work = self.work
        cdef double* near = self.gathered
        cdef Supernode* node
        cdef Py_ssize_t i, j, s, height
        cdef double value
        if not self.factored:
            raise RuntimeError("solve comes after factor")
        for j in range(self.size):
            work[j] = b[self.order[j]]
        for s in range(self.count):
            node, height = &self.nodes[s], self.nodes[s].height
            if node.width == 1:
                for i in range(1, height):
                    work[node.rows[i]] -= node.entries[i] * work[node.first]
                continue
            for i in range(height):
                near[i] = work[node.rows[i]]
            for j in range(node.width):
                add_multiple(near + j + 1, -near[j], node.entries + j * height + j + 1,
                             height - j - 1)
            for i in range(height):
                work[node.rows[i]] = near[i]
        for s in range(self.count - 1, -1, -1):
            node, height = &self.nodes[s], self.nodes[s].height
            if node.width == 1:
                value = work[node.first] / self.pivots[node.first]
                for i in range(1, height):
                    value -= node.entries[i] * work[node.rows[i]]
                work[node.first] = b[self.order[node.first]] = value
                continue
            for i in range(height):
                near[i] = work[node.rows[i]]
            for j in range(node.width - 1, -1, -1):
                near[j] /= self.pivots[node.first + j]
                near[j] -= dot(node.entries + j * height + j + 1, near + j + 1, height - j - 1)
                work[node.first + j] = b[self.order[node.first + j]] = near[j]
        return 0


cdef inline int first_row_from(const Supernode* node, Py_ssize_t row) noexcept nogil:
    cdef Py_ssize_t middle, low = node.used, high = node.height
    while low < high:
        middle = (low + high) // 2
        low, high = (middle + 1, high) if node.rows[middle] < row else (low, middle)
    return low


cdef int ascending(const void* a, const void* b) noexcept nogil:
    return (<const int32_t*>a)[0] - (<const int32_t*>b)[0]


cdef inline void sort_rows(int32_t* rows, Py_ssize_t count) noexcept nogil:
    qsort(rows, count, sizeof(int32_t), ascending)


cdef void update_part(void* factor, int part) noexcept nogil:
    (<SupernodalLDL>factor).update_share(part)


cdef void divide_part(void* factor, int part) noexcept nogil:
    (<SupernodalLDL>factor).divide_share(part)
