cimport cython
from libc.stdint cimport int32_t, uint32_t

from fastadmm_kernels.runtime cimport Kernel, Team


cdef struct Bucket:
    uint32_t key
    int32_t line  # −1 if it is empty


@cython.final
cdef class ParallelLines(Kernel):
    cdef Draft draft
    cdef Postsolve stack
    cdef Team team
    cdef Py_ssize_t capacity, room
    cdef uint32_t* keys  # zero for a line that is passed over
    cdef Bucket* buckets
    cdef double* spread

    cdef int reduce(self, Py_ssize_t period) except -1 nogil
    cdef int merge_lines(self, Py_ssize_t first, Py_ssize_t last,
                         Py_ssize_t capacity) except -1 nogil
    cdef double ratio_to(self, Py_ssize_t other) noexcept nogil
    cdef int merge_columns(self, Py_ssize_t j, double ratio, Py_ssize_t k) except -1 nogil
