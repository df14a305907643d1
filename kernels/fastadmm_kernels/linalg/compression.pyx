"""Sorts a list of entries into compressed rows or columns."""

from libc.stdint cimport int32_t

import numpy as np


def sort_by_line(const index[::1] lines, const index[::1] places, const double[::1] entries,
                 Py_ssize_t count, Py_ssize_t length):
    """The starts of `count` lines, the places and the entries. Within a line the order is kept."""
    cdef Py_ssize_t i, p, size = entries.shape[0]
    if not lines.shape[0] == places.shape[0] == size:
        raise ValueError("the indices and the entries differ in number")
    kind = np.int32 if index is int32_t else np.int64
    found = np.zeros(count + 1, kind), np.empty(size, kind), np.empty(size)
    cdef index[::1] starts = found[0], sorted_places = found[1]
    cdef double[::1] sorted_entries = found[2]
    cdef index total = 0
    with nogil:
        for p in range(size):
            if not (0 <= lines[p] < count and 0 <= places[p] < length):
                raise ValueError("an index lies outside the matrix")
            starts[lines[p] + 1] += 1
        # Each line's start is held one place late, and has become its end once the line is filled.
        for i in range(1, count + 1):
            starts[i], total = total, total + starts[i]
        for p in range(size):
            i = starts[lines[p] + 1]
            starts[lines[p] + 1] += 1
            sorted_places[i], sorted_entries[i] = places[p], entries[p]
    return found
