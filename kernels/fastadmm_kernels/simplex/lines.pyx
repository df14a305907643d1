"""Sparse rows or columns that grow, and sparse vectors."""

cimport cython
from libc.stdlib cimport free, realloc

from fastadmm_kernels.runtime cimport Kernel


@cython.final
cdef class Lines(Kernel):
    """Line k has the entries from starts[k] to the next start. Entries are added to the last."""

    cdef Py_ssize_t count, used, room, most_lines
    cdef Py_ssize_t* starts
    cdef int* places
    cdef double* values

    def __cinit__(self, Py_ssize_t most_lines):
        self.most_lines, self.starts = most_lines, self.index_scratch(most_lines + 2)

    def __dealloc__(self):
        free(self.places)
        free(self.values)

    cdef int reserve(self, Py_ssize_t more) except -1 nogil:
        cdef Py_ssize_t room = 2 * (self.used + more) + 16
        if self.used + more <= self.room:
            return 0
        cdef void* places = realloc(self.places, room * sizeof(int))
        self.places = <int*>places if places != NULL else self.places
        cdef void* values = realloc(self.values, room * sizeof(double))
        self.values = <double*>values if values != NULL else self.values
        if places == NULL or values == NULL:
            raise MemoryError
        self.room = room
        return 0

    cdef inline void add(self, int place, double value) noexcept nogil:
        """There must be room for it."""
        self.places[self.used], self.values[self.used] = place, value
        self.used += 1

    cdef inline void end_line(self) noexcept nogil:
        self.count += 1
        self.starts[self.count] = self.used

    cdef inline void empty(self) noexcept nogil:
        self.count = self.used = self.starts[1] = 0

    cdef void renumber(self, const int* numbers) noexcept nogil:
        """An entry whose new place is negative is dropped."""
        cdef Py_ssize_t k, p, first = 0
        self.used = 0
        for k in range(self.count):
            for p in range(first, self.starts[k + 1]):
                if numbers[self.places[p]] >= 0:
                    self.add(numbers[self.places[p]], self.values[p])
            first, self.starts[k + 1] = self.starts[k + 1], self.used

    cdef int transpose(self, Lines source, Py_ssize_t count) except -1 nogil:
        """Become the `count` lines that cross those of the source."""
        cdef Py_ssize_t k, p, place
        cdef Py_ssize_t* ends = self.starts + 1
        self.used = 0
        self.reserve(source.used)
        for k in range(count + 2):
            self.starts[k] = 0
        for p in range(source.used):
            ends[source.places[p] + 1] += 1
        for k in range(count):
            ends[k + 1] += ends[k]
        for k in range(source.count):
            for p in range(source.starts[k], source.starts[k + 1]):
                place = ends[source.places[p]]
                ends[source.places[p]] += 1
                self.places[place], self.values[place] = k, source.values[p]
        self.count, self.used = count, source.used
        return 0


cdef struct SparseVector:
    # `values` has every entry, and is zero outside the listed places.
    Py_ssize_t count
    int* places
    double* values


cdef inline int* int_scratch(Kernel owner, Py_ssize_t size) except NULL:
    return <int*>owner.allocate(size * sizeof(int))


cdef SparseVector new_vector(Kernel owner, Py_ssize_t size) except *:
    return SparseVector(0, int_scratch(owner, size), owner.scratch(size))


cdef inline void put(SparseVector* vector, int place, double value) noexcept nogil:
    """At a place that is not yet listed."""
    vector.places[vector.count], vector.values[place] = place, value
    vector.count += 1


cdef inline void wipe(SparseVector* vector) noexcept nogil:
    cdef Py_ssize_t k
    for k in range(vector.count):
        vector.values[vector.places[k]] = 0
    vector.count = 0
