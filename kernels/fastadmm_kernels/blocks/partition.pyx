"""Finds a small border whose removal leaves a graph in many pieces.

The graph is that of a KKT matrix, so a border may hold shared variables, shared rows or both. It is
sought in two ways: where the variables' pattern repeats, and among the nodes of high degree.
"""

cimport cython
from libc.stdint cimport int32_t, uint64_t

from fastadmm_kernels.runtime cimport Kernel

cdef enum:
    BORDER = -1
    UNTOUCHED = -2  # a row that has only variables of the border
    FEWEST_BLOCKS = 4  # of one pattern; fewer would leave most lanes idle

cdef double LARGEST_BORDER = 0.2  # a fraction of the nodes
cdef double SLIGHT_BORDER = 0.01  # a fraction so small that no other border is sought
cdef Py_ssize_t OUTSIZED = 8  # times the usual size of a piece
cdef double USUAL_SHARE = 0.6  # of the nodes


@cython.final
cdef class Partition(Kernel):
    """`labels` numbers the block of each node, or is negative. `border` counts those that are."""

    cdef Graph graph
    cdef int32_t* labels
    cdef Py_ssize_t blocks, border

    cdef bint keeps_small_border(self, Py_ssize_t held) noexcept:
        """Add the last `held` nodes to the border, and say whether the partition is of use."""
        cdef Py_ssize_t i
        for i in range(self.graph.size - held, self.graph.size):
            self.labels[i] = BORDER
        for i in range(self.graph.size if self.blocks else 0):
            self.border += self.labels[i] < 0
        return self.blocks >= FEWEST_BLOCKS and self.border <= LARGEST_BORDER * self.graph.size

    cdef int label_periods(self, const int32_t* degrees, Py_ssize_t variables) except -1:
        """Each period of the variables is a block. A row that meets two of them is the border's."""
        cdef Graph graph = self.graph
        cdef Py_ssize_t i, j, k, first = variables // 4, last = variables - first
        cdef uint64_t* marks = <uint64_t*>self.index_scratch(graph.size)
        for k in range(graph.count):
            i, j = graph.rows[k], graph.columns[k]
            marks[i] += (<uint64_t>1 << 40) + degrees[j]
            marks[j] += (<uint64_t>1 << 40) + degrees[i]
        cdef Py_ssize_t period = shortest_period(marks + first, last - first, self.labels)
        if not 0 < 2 * period <= last - first:
            return 0
        while first > 0 and marks[first - 1] == marks[first - 1 + period]:
            first -= 1
        # The first and the last of a row of stages may differ a little from the others.
        first = 0 if variables % period == 0 and first < period and self.suits_first(
            marks, period) else first
        self.blocks = (variables - first) // period
        for i in range(graph.size):
            self.labels[i] = UNTOUCHED if i >= variables else BORDER
        for k in range(self.blocks):
            for j in range(first + k * period, first + (k + 1) * period):
                self.labels[j] = k
        for k in range(graph.count):
            i, j = max(graph.rows[k], graph.columns[k]), min(graph.rows[k], graph.columns[k])
            if j >= variables:
                self.labels[i] = BORDER
            elif self.labels[j] >= 0 and self.labels[i] != self.labels[j]:
                self.labels[i] = self.labels[j] if self.labels[i] == UNTOUCHED else BORDER
        return 0

    cdef bint suits_first(self, const uint64_t* marks, Py_ssize_t period) noexcept:
        """Whether most of the first variables have the degree that they would have in a block."""
        cdef Py_ssize_t j, alike = 0
        for j in range(period):
            alike += marks[j] >> 40 == marks[j + period] >> 40
        return alike >= (1 - LARGEST_BORDER) * period

    cdef int label_components(self, const int32_t* degrees) except -1:
        """The border has the nodes from the degree on at which one piece would become too large."""
        cdef Graph graph = self.graph
        cdef Py_ssize_t i, k, _, highest = 0, largest = graph.size // FEWEST_BLOCKS
        for i in range(graph.size):
            highest = max(highest, degrees[i])
        cdef Py_ssize_t threshold = highest + 1
        cdef Py_ssize_t* starts = self.index_scratch(highest + 3)
        cdef int32_t* ranked = self.short_index_scratch(graph.count)
        cdef int32_t* parents = self.short_index_scratch(graph.size)
        for k in range(graph.count):
            starts[max(degrees[graph.rows[k]], degrees[graph.columns[k]]) + 2] += 1
        for i in range(highest + 1):
            starts[i + 2] += starts[i + 1]
        for k in range(graph.count):
            i = max(degrees[graph.rows[k]], degrees[graph.columns[k]]) + 1
            ranked[starts[i]] = k
            starts[i] += 1
        for _ in range(2):
            if (k := join_along(graph, ranked, starts[threshold], largest, parents)) >= 0:
                threshold = max(degrees[graph.rows[ranked[k]]], degrees[graph.columns[ranked[k]]])
                join_along(graph, ranked, starts[threshold], largest, parents)
            if not (largest := usual_size(parents, graph.size)):
                break
        for i in range(graph.size):
            self.labels[i] = BORDER
        for i in range(graph.size):
            if degrees[i] < threshold:
                k = root_of(parents, i)
                if self.labels[k] < 0:
                    self.labels[k], self.blocks = self.blocks, self.blocks + 1
                self.labels[i] = self.labels[k]
        return 0


cdef Partition partition_of(Graph graph, Py_ssize_t variables, Py_ssize_t held):
    """The one with the smaller border, or `None`.

    The first nodes are the `variables`, and the last `held` ones are in the border.
    """
    cdef Partition periodic = new_partition(graph), components
    cdef int32_t* degrees = periodic.short_index_scratch(graph.size)
    cdef Py_ssize_t k
    for k in range(graph.count):
        degrees[graph.rows[k]] += 1
        degrees[graph.columns[k]] += 1
    for k in range(graph.size - held, graph.size):
        degrees[k] = graph.size
    periodic.label_periods(degrees, variables)
    cdef bint is_periodic = periodic.keeps_small_border(held)
    if is_periodic and periodic.border <= SLIGHT_BORDER * graph.size:
        return periodic
    components = new_partition(graph)
    components.label_components(degrees)
    if components.keeps_small_border(held) and not (
        is_periodic and periodic.border <= components.border
    ):
        return components
    return periodic if is_periodic else None


cdef Partition new_partition(Graph graph):
    cdef Partition partition = Partition()
    partition.graph, partition.labels = graph, partition.short_index_scratch(graph.size)
    return partition


cdef bint has_period(const int32_t* values, Py_ssize_t count) except -1:
    """Whether their middle half repeats, at least once."""
    cdef Kernel owner = Kernel()
    cdef Py_ssize_t i, first = count // 4, middle = count - 2 * first
    cdef uint64_t* marks = <uint64_t*>owner.unset(middle)
    for i in range(middle):
        marks[i] = values[first + i]
    return 0 < 2 * shortest_period(marks, middle, owner.short_index_scratch(middle)) <= middle


cdef Py_ssize_t shortest_period(const uint64_t* marks, Py_ssize_t count,
                                int32_t* overlaps) noexcept nogil:
    """By the prefix function of Knuth, Morris and Pratt."""
    cdef Py_ssize_t i, k = 0
    for i in range(1, count):
        while k and marks[i] != marks[k]:
            k = overlaps[k - 1]
        k += marks[i] == marks[k]
        overlaps[i] = k
    return count - k


cdef Py_ssize_t join_along(Graph graph, const int32_t* edges, Py_ssize_t count, Py_ssize_t largest,
                           int32_t* parents) noexcept nogil:
    """Union-find, in which a root holds minus its size.

    Gives the edge that makes a piece exceed the `largest` size, or −1.
    """
    cdef Py_ssize_t i, j, k
    for i in range(graph.size):
        parents[i] = -1
    for k in range(count):
        i, j = root_of(parents, graph.rows[edges[k]]), root_of(parents, graph.columns[edges[k]])
        if i != j:
            i, j = (i, j) if parents[i] <= parents[j] else (j, i)
            parents[i] += parents[j]
            parents[j] = i
            if -parents[i] > largest:
                return k
    return -1


cdef Py_ssize_t usual_size(const int32_t* parents, Py_ssize_t count) noexcept nogil:
    """A size that the pieces of most nodes keep to, if the largest is far above it; or else zero.

    A shared node with rather few neighbours has then joined many blocks into one.
    """
    cdef Py_ssize_t i, limit = 0, below = 0
    for i in range(count):
        limit = max(limit, -parents[i] // OUTSIZED)
    for i in range(count):
        below -= parents[i] if 1 < -parents[i] <= limit else 0
    return limit if below > USUAL_SHARE * count else 0


cdef inline Py_ssize_t root_of(int32_t* parents, Py_ssize_t i) noexcept nogil:
    cdef Py_ssize_t root = i
    while parents[root] >= 0:
        root = parents[root]
    if root != i:
        parents[i] = root
    return root
