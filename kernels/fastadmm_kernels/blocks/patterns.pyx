"""Sorts the blocks of a partition by their patterns.

A block's nodes are numbered as they come, and the nodes that it meets in the border follow. Blocks
that differ in a few entries share the union of their patterns, with zeros for what each lacks.
"""

cimport cython
from libc.stdint cimport int32_t, uint64_t

from fastadmm_kernels.runtime cimport Kernel, checkpoint

cdef enum:
    FEW_NEIGHBOURS = 16

cdef double MOST_NEW = 0.1  # the fraction of a block's entries that its pattern may lack so far
cdef double MOST_GROWTH = 1.5  # the size of a union over that of its first block
cdef Py_ssize_t MOST_PATTERNS = 8  # of one size; a matrix with more has no blocks to speak of
# A block that meets this fraction of the border is taken to meet all of it, as the others then do.
cdef double WHOLE_BORDER = 0.5


@cython.final
cdef class Pattern(Kernel):
    """A set of `count` edges among `size` own nodes and `border` others, and who has it."""

    cdef Py_ssize_t size, border, count, room, members, number
    cdef bint has_whole_border
    cdef uint64_t* edges  # the two ends of each, with the larger in the upper half
    cdef int32_t* table  # one more than the number of an edge, by its hash
    cdef int shift

    def __init__(self, Py_ssize_t size, Py_ssize_t count, bint has_whole_border):
        self.size, self.has_whole_border = size, has_whole_border
        self.room, self.shift = <Py_ssize_t>(MOST_GROWTH * count) + 2, 63
        while <Py_ssize_t>1 << (64 - self.shift) < 2 * self.room:
            self.shift -= 1
        self.edges = <uint64_t*>self.index_scratch(self.room)
        self.table = self.short_index_scratch(<Py_ssize_t>1 << (64 - self.shift))

    cdef int32_t* slot_of(self, uint64_t edge) noexcept nogil:
        cdef uint64_t mask = (<uint64_t>1 << (64 - self.shift)) - 1
        cdef uint64_t k = (edge * 0x9E3779B97F4A7C15ULL) >> self.shift
        while self.table[k] and self.edges[self.table[k] - 1] != edge:
            k = (k + 1) & mask
        return self.table + k

    cdef bint takes(self, const uint64_t* edges, Py_ssize_t count, int32_t* numbers) noexcept nogil:
        """If they differ little, add these edges and write the number of each."""
        cdef Py_ssize_t k, new = 0
        cdef int32_t* slot
        for k in range(count):
            if k < self.count and self.edges[k] == edges[k]:
                numbers[k] = k
            else:
                numbers[k] = self.slot_of(edges[k])[0] - 1
            new += numbers[k] < 0
        if self.members and (new > MOST_NEW * count or self.count + new > self.room
                             or self.count > MOST_GROWTH * count):
            return False
        for k in range(count if new else 0):
            slot = self.slot_of(edges[k])
            if not slot[0]:
                self.edges[self.count] = edges[k]
                slot[0] = self.count = self.count + 1
            numbers[k] = slot[0] - 1
        self.members += 1
        return True


@cython.final
cdef class Census(Kernel):
    """Lists each block's nodes, entries and neighbours in the border, and finds its pattern.

    `kinds` has the number of each block's pattern, or −1. `numbers` goes with `entries`, and has
    the edge that each is in that pattern. The `whole_border` follows the last block's neighbours.
    """

    cdef Partition partition
    cdef list patterns
    cdef int32_t* kinds
    cdef int32_t* equals  # the number of blocks of each size
    cdef int32_t* ranks  # of a node in its block, or in the border
    cdef int32_t* node_starts
    cdef int32_t* nodes
    cdef int32_t* entry_starts
    cdef int32_t* entries
    cdef int32_t* numbers
    cdef int32_t* neighbour_starts
    cdef int32_t* neighbours
    cdef int32_t* whole_border
    cdef int32_t* slots  # of a border node among the neighbours of the latest block
    cdef Py_ssize_t border

    def __init__(self, Partition partition not None):
        cdef Graph graph = partition.graph
        cdef Py_ssize_t k, blocks = partition.blocks
        self.partition, self.patterns = partition, []
        self.kinds = self.short_index_scratch(blocks)
        self.ranks = self.short_index_scratch(graph.size)
        self.whole_border = self.short_index_scratch(partition.border)
        self.slots = self.short_index_scratch(partition.border)
        self.node_starts = self.short_index_scratch(blocks + 2)
        self.nodes = self.short_index_scratch(graph.size)
        self.entry_starts = self.short_index_scratch(blocks + 2)
        self.entries = self.short_index_scratch(graph.count)
        self.numbers = self.short_index_scratch(graph.count)
        self.neighbour_starts = self.short_index_scratch(blocks + 1)
        self.neighbours = self.short_index_scratch(graph.count)
        with nogil:
            self.list_nodes()
            self.list_entries()
        self.equals = self.short_index_scratch(graph.size + 1)
        cdef Py_ssize_t longest = 0
        for k in range(blocks):
            self.equals[self.size_of(k)] += 1
            longest = max(longest, self.entry_starts[k + 1] - self.entry_starts[k])
        cdef uint64_t* edges = <uint64_t*>self.index_scratch(longest)
        cdef dict by_size = {}
        for k in range(blocks):
            if k % 1024 == 1023:
                checkpoint()
            self.kinds[k], self.neighbour_starts[k + 1] = -1, self.neighbour_starts[k]
            if self.size_of(k) and self.equals[self.size_of(k)] >= FEWEST_BLOCKS:
                self.classify(k, edges, by_size.setdefault(self.size_of(k), []))

    cdef Py_ssize_t size_of(self, Py_ssize_t block) noexcept nogil:
        return self.node_starts[block + 1] - self.node_starts[block]

    cdef void list_nodes(self) noexcept nogil:
        cdef const int32_t* labels = self.partition.labels
        cdef int32_t* starts = self.node_starts
        cdef Py_ssize_t i, k
        for i in range(self.partition.graph.size):
            if labels[i] >= 0:
                self.ranks[i] = starts[labels[i] + 2]
                starts[labels[i] + 2] += 1
            elif labels[i] == BORDER:
                self.ranks[i], self.whole_border[self.border] = self.border, i
                self.border += 1
        for k in range(self.partition.blocks):
            starts[k + 1] = starts[k] + starts[k + 2]
        for i in range(self.partition.graph.size):
            if labels[i] >= 0:
                self.nodes[starts[labels[i]] + self.ranks[i]] = i

    cdef void list_entries(self) noexcept nogil:
        cdef Graph graph = self.partition.graph
        cdef const int32_t* labels = self.partition.labels
        cdef int32_t* starts = self.entry_starts
        cdef Py_ssize_t k, block
        for k in range(graph.count):
            block = max(labels[graph.rows[k]], labels[graph.columns[k]])
            if block >= 0:
                starts[block + 2] += 1
        for k in range(self.partition.blocks):
            starts[k + 2] += starts[k + 1]
        for k in range(graph.count):
            block = max(labels[graph.rows[k]], labels[graph.columns[k]])
            if block >= 0:
                self.entries[starts[block + 1]] = k
                starts[block + 1] += 1

    cdef Py_ssize_t list_neighbours(self, Py_ssize_t block) noexcept nogil:
        """Give their number. They are listed as they are met, so that equal blocks agree.

        A few are listed by the first of the block's nodes that each meets, since they are then
        often a different choice among the border's.
        """
        cdef Graph graph = self.partition.graph
        cdef int32_t* neighbours = self.neighbours + self.neighbour_starts[block]
        cdef int32_t[FEW_NEIGHBOURS] keys
        cdef Py_ssize_t p, entry, node, slot, count = 0
        for p in range(self.entry_starts[block], self.entry_starts[block + 1]):
            entry = self.entries[p]
            node = graph.rows[entry]
            node = graph.columns[entry] if self.partition.labels[node] >= 0 else node
            if self.partition.labels[node] < 0:
                slot = self.slots[self.ranks[node]]
                if slot >= count or neighbours[slot] != node:
                    self.slots[self.ranks[node]], neighbours[count] = count, node
                    if count < FEW_NEIGHBOURS:
                        keys[count] = self.ranks[graph.rows[entry] + graph.columns[entry] - node]
                    count += 1
        for p in range(1, count if count <= FEW_NEIGHBOURS else 0):
            slot = p
            while slot and keys[slot - 1] > keys[slot]:
                keys[slot - 1], keys[slot] = keys[slot], keys[slot - 1]
                neighbours[slot - 1], neighbours[slot] = neighbours[slot], neighbours[slot - 1]
                self.slots[self.ranks[neighbours[slot]]] = slot
                slot -= 1
            self.slots[self.ranks[neighbours[slot]]] = slot
        return count

    cdef uint64_t local(self, Py_ssize_t node, Py_ssize_t size, bint is_whole) noexcept nogil:
        if self.partition.labels[node] >= 0:
            return self.ranks[node]
        return size + (self.ranks[node] if is_whole else self.slots[self.ranks[node]])

    cdef int classify(self, Py_ssize_t block, uint64_t* edges, list candidates) except -1:
        cdef Graph graph = self.partition.graph
        cdef Py_ssize_t k, first = self.entry_starts[block], size = self.size_of(block)
        cdef Py_ssize_t count = self.entry_starts[block + 1] - first
        cdef Py_ssize_t border = self.list_neighbours(block)
        cdef bint is_whole = border >= WHOLE_BORDER * self.border
        cdef uint64_t i, j
        cdef Pattern pattern
        self.neighbour_starts[block + 1] += 0 if is_whole else border
        for k in range(count):
            i = self.local(graph.rows[self.entries[first + k]], size, is_whole)
            j = self.local(graph.columns[self.entries[first + k]], size, is_whole)
            edges[k] = max(i, j) << 32 | min(i, j)
        for pattern in candidates:
            if pattern.has_whole_border == is_whole and pattern.takes(edges, count,
                                                                      self.numbers + first):
                break
        else:
            if len(candidates) == MOST_PATTERNS:
                return 0
            pattern = Pattern(size, count, is_whole)
            pattern.takes(edges, count, self.numbers + first)
            pattern.number = len(self.patterns)
            candidates.append(pattern)
            self.patterns.append(pattern)
        pattern.border = max(pattern.border, self.border if is_whole else border)
        self.kinds[block] = pattern.number
        return 0
