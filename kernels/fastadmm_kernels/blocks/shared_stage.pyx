"""Finds the nodes that many blocks share, such as the first stage of a stochastic program.

They are the border, and the few small pieces that hang on it. Newton steps give their bounds more
weight in the barrier.
"""

cimport numpy as cnp
from libc.stdint cimport int32_t

import numpy as np

cdef double FEWEST_SHARERS = 8  # blocks, at a typical node of the border
cdef double RARE = 0.25  # pieces of one size, over the sharers; more of them are the blocks' own


cdef tuple shared_stage(Census census):
    """A mask of its nodes, and how many blocks share them. The mask is `None` if few do."""
    cdef double sharers = typical_sharers(census)
    if sharers < FEWEST_SHARERS:
        return None, 1.0
    cdef const int32_t* labels = census.partition.labels
    cdef Py_ssize_t i, own, count = 0, size = census.partition.graph.size
    cdef Pattern pattern, commonest = census.patterns[0]
    for pattern in census.patterns:
        if pattern.size * pattern.members > commonest.size * commonest.members:
            commonest = pattern
    cdef cnp.ndarray mask = np.empty(size, bool)
    cdef char* is_shared = <char*>cnp.PyArray_DATA(mask)
    for i in range(size):
        own = 1 if labels[i] < 0 else census.size_of(labels[i])
        is_shared[i] = own == 1 or 2 * own < commonest.size and census.equals[own] < RARE * sharers
        count += is_shared[i]
    # Rows of the blocks that have only shared variables are among them, and may be very many.
    return mask, max(min(sharers, <double>(size - count) / count), 1.0)


cdef double typical_sharers(Census census) except -1:
    """The mean number of blocks at those nodes of the border that any block meets."""
    cdef Graph graph = census.partition.graph
    cdef const int32_t* labels = census.partition.labels
    cdef int32_t* latest = census.short_index_scratch(census.border)  # the block there, plus one
    cdef Py_ssize_t p, block, node, entry, meetings = 0, met = 0
    for block in range(census.partition.blocks):
        for p in range(census.entry_starts[block], census.entry_starts[block + 1]):
            entry = census.entries[p]
            node = graph.columns[entry] if labels[graph.rows[entry]] >= 0 else graph.rows[entry]
            if labels[node] == BORDER and latest[census.ranks[node]] != block + 1:
                met, meetings = met + (latest[census.ranks[node]] == 0), meetings + 1
                latest[census.ranks[node]] = block + 1
    return meetings / max(met, 1.0)
