from libc.stdint cimport int32_t

from fastadmm_kernels.linalg cimport Analysis

cdef enum:  # what an analysis looks for, before it gives up
    ANY_FACTOR = 0
    ANY_BLOCKS = 1
    REPEATED_BLOCKS = 2  # that hold nearly all of the matrix


cdef class BlockAnalysis(Analysis):
    cdef Py_ssize_t variables, held_count
    cdef int wanted
    cdef StructuredFactor structured  # the factor by blocks, if that is the one chosen

    cdef double hub_work(self) except -1


cdef bint has_period(const int32_t* values, Py_ssize_t count) except -1
