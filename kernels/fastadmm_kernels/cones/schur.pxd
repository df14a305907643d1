from libc.stdint cimport int32_t

from fastadmm_kernels.runtime cimport Kernel


cdef struct Entry:
    # One entry of a node's matrix, at its place in the packed triangle.
    Py_ssize_t node, place
    double value


cdef class Schur(Kernel):
    cdef Py_ssize_t count
    cdef double work
    cdef int order
    cdef Py_ssize_t* nodes
    cdef Py_ssize_t* starts
    cdef int32_t* rows
    cdef int32_t* columns
    cdef double* values
    cdef Py_ssize_t* slots  # each row's place among those that one matrix uses
    cdef Py_ssize_t* used

    cdef int take(self, int order, const Entry* entries, Py_ssize_t size,
                  Py_ssize_t* members) except -1
    cdef int find_used(self, Py_ssize_t j) noexcept nogil
    cdef double whole_work(self, Py_ssize_t j, int used) noexcept nogil
    cdef double picked_work(self, Py_ssize_t j, int used) noexcept nogil
    cdef void write_column(self, Py_ssize_t j, const double* left, const double* right,
                           double* work, double* out) noexcept nogil
