"""The supernodes of a sparse factor: their rows, their updates, and their split over threads."""

cimport cython
from libc.math cimport ceil
from libc.stdint cimport int32_t
from libc.stdlib cimport qsort

from fastadmm_kernels.runtime cimport SUPERNODE_WORK, Kernel

import numpy as np

cdef Py_ssize_t WIDEST = 128  # columns; BLAS gains little from more, and the diagonal block is slow
cdef double SUBTREES = 16  # for each thread at the least, so that the threads' shares are even
cdef double CHUNK_WORK = 2e9  # the cost of subtrees, between two looks at signals and the deadline
cdef double FACTOR_SHARE = 2e6  # the amount of work that repays one more thread
cdef double SOLVE_SHARE = 1e5  # likewise, in entries
cdef double NODE_ENTRIES = 15  # that cost a solve as much as starting on a supernode


@cython.final
cdef class AssemblyTree(Kernel):
    """The tree of a strict lower triangle in compressed columns.

    `parents` is the elimination tree, in postorder, and `counts` the entries in each column of L.
    The `top` supernodes are shared by all threads. The cuts divide the rest between subtrees.
    """

    def __init__(self, starts, places, parents, counts, int threads):
        self.size = len(parents)
        self.owners = self.short_index_scratch(self.size)
        self.group(parents, counts)
        self.find_rows(starts, places)
        self.list_updates()
        self.split(threads)

    cdef int group(self, const Py_ssize_t[::1] parents, const Py_ssize_t[::1] counts) except -1:
        """A column joins its last child's supernode if that stores few enough extra zeros."""
        cdef Py_ssize_t j, s, width = 0, rows = 0, stored = 0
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
        self.nodes = <Supernode*>self.allocate(self.count * sizeof(Supernode))
        for j in range(self.size):
            s = self.owners[j]
            self.nodes[s].width += 1
            self.nodes[s].first = j + 1 - self.nodes[s].width
            self.nodes[s].height = self.nodes[s].width + counts[j]
        for s in range(self.count):
            rows += self.nodes[s].height
            self.widest = max(self.widest, self.nodes[s].width)
            self.tallest = max(self.tallest, self.nodes[s].height)
            stored += <Py_ssize_t>self.nodes[s].height * self.nodes[s].width
        cdef int32_t* row = self.short_index_scratch(rows)
        cdef double* entry = self.scratch(stored)
        for s in range(self.count):
            self.nodes[s].rows, self.nodes[s].entries = row, entry
            row += self.nodes[s].height
            entry += <Py_ssize_t>self.nodes[s].height * self.nodes[s].width
        self.entries = stored
        return 0

    cdef int find_rows(self, const Py_ssize_t[::1] starts, const Py_ssize_t[::1] places) except -1:
        """A supernode has the rows of its own columns, and those that its children pass up."""
        cdef int32_t[::1] seen, found, children, siblings
        cdef Py_ssize_t i, s, child, count
        cdef Supernode* node
        seen, found, children, siblings = np.full((4, self.size + 1), -1, np.int32)
        for s in range(self.count):
            node, count, child = &self.nodes[s], 0, children[s]
            for i in range(node.first, node.first + node.width):
                count = note_row(i, s, &seen[0], &found[0], count)
            for i in range(starts[node.first], starts[node.first + node.width]):
                count = note_row(places[i], s, &seen[0], &found[0], count)
            while child >= 0:
                for i in range(self.nodes[child].width, self.nodes[child].height):
                    count = note_row(self.nodes[child].rows[i], s, &seen[0], &found[0], count)
                child = siblings[child]
            if count != node.height:
                raise ValueError("the counts do not fit the matrix")
            for i in range(count):
                node.rows[i] = found[i]
            qsort(node.rows + node.width, count - node.width, sizeof(int32_t), ascending)
            siblings[s], children[self.parent_of(s)] = children[self.parent_of(s)], s
        return 0

    cdef Py_ssize_t parent_of(self, Py_ssize_t s) noexcept nogil:
        """`count` for a root."""
        cdef const Supernode* node = &self.nodes[s]
        return self.owners[node.rows[node.width]] if node.width < node.height else self.count

    cdef int list_updates(self) except -1:
        """By their targets. The first pass counts them."""
        cdef Py_ssize_t* starts = self.index_scratch(self.count + 2)
        cdef Py_ssize_t s, first, last, target
        cdef const Supernode* node
        while True:
            for s in range(self.count):
                node = &self.nodes[s]
                first = last = node.width
                while first < node.height:
                    target = self.owners[node.rows[first]]
                    while last < node.height and self.owners[node.rows[last]] == target:
                        last += 1
                    if self.updates == NULL:
                        starts[target + 2] += 1
                    else:
                        self.updates[starts[target + 1]] = Update(s, first, last - first)
                        starts[target + 1] += 1
                    first = last
            if self.updates != NULL:
                self.update_starts = starts
                return 0
            for s in range(self.count):
                starts[s + 2] += starts[s + 1]
            self.updates = <Update*>self.allocate(starts[self.count + 1] * sizeof(Update))

    cdef int split(self, int threads) except -1:
        cdef double[::1] factoring, solving  # the work of each subtree, and then of all
        cdef double factored = 0, solved = 0
        cdef Py_ssize_t p, s, count = self.count
        cdef Supernode* node
        factoring, solving = np.zeros((2, count + 1))
        for s in range(count):
            node = &self.nodes[s]
            factoring[s] += SUPERNODE_WORK + (node.width + 12.0) * node.width * node.height
            for p in range(self.update_starts[s], self.update_starts[s + 1]):
                factoring[s] += update_work(&self.nodes[self.updates[p].source], &self.updates[p])
            solving[s] += NODE_ENTRIES + <double>node.width * node.height
            factoring[self.parent_of(s)] += factoring[s]
            solving[self.parent_of(s)] += solving[s]
        cdef double share = 1 / (SUBTREES * threads) if threads > 1 else 1.0
        self.top = self.short_index_scratch(count)
        for s in range(count):
            self.nodes[s].is_top = (factoring[s] > min(share * factoring[count], CHUNK_WORK / 4)
                                    or solving[s] > share * solving[count])
            if self.nodes[s].is_top:
                self.top[self.top_count], self.top_count = s, self.top_count + 1
        for s in range(count):  # only the root of a whole subtree keeps its work
            p = self.parent_of(s)
            if self.nodes[s].is_top or p < count and not self.nodes[p].is_top:
                factoring[s] = solving[s] = 0
            factored, solved = factored + factoring[s], solved + solving[s]
        factoring[count], solving[count] = factored, solved
        self.chunks = <Py_ssize_t>max(min(<double>threads, factored / FACTOR_SHARE), 1.0)
        self.chunks *= <Py_ssize_t>max(ceil(factored / (CHUNK_WORK * self.chunks)), 1.0)
        self.solve_parts = <Py_ssize_t>max(min(<double>threads, solved / SOLVE_SHARE), 1.0)
        self.factor_cuts = self.cut(factoring, self.chunks)
        self.solve_cuts = self.cut(solving, self.solve_parts)
        return 0

    cdef Py_ssize_t* cut(self, const double[::1] work, Py_ssize_t pieces) except NULL:
        """Into ranges of equal work, each of which ends at a supernode that has some."""
        cdef Py_ssize_t* cuts = self.index_scratch(pieces + 1)
        cdef Py_ssize_t k, s = 0
        cdef double so_far = 0
        for k in range(1, pieces):
            while s < self.count and so_far < work[self.count] * k / pieces:
                so_far, s = so_far + work[s], s + 1
            cuts[k] = s
        cuts[pieces] = self.count
        return cuts


cdef inline Py_ssize_t note_row(Py_ssize_t row, Py_ssize_t s, int32_t* seen, int32_t* found,
                                Py_ssize_t count) noexcept nogil:
    found[count] = row
    count += seen[row] != s
    seen[row] = s
    return count
