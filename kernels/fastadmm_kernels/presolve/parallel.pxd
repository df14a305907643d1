cimport cython
from libc.stdint cimport int32_t, uint32_t

from fastadmm_kernels.runtime cimport Kernel


cdef struct Bucket:
    uint32_t key
    int32_t line  # −1 if it is empty


@cython.final
cdef class ParallelLines(Kernel):
    cdef Draft draft
    cdef Postsolve stack
    cdef Py_ssize_t capacity
    cdef Bucket* buckets
    cdef double* spread

    cdef int reduce(self, Py_ssize_t period) except -1 nogil
    cdef double ratio_to(self, Py_ssize_t other) noexcept nogil
    cdef int merge_columns(self, Py_ssize_t j, double ratio, Py_ssize_t k) except -1 nogil
