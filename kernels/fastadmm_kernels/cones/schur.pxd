from libc.stdint cimport int32_t

from fastadmm_kernels.runtime.base cimport Kernel


cdef class Schur(Kernel):
    cdef readonly Py_ssize_t count
    cdef readonly double work
    cdef int order
    cdef const Py_ssize_t* starts
    cdef int32_t* rows
    cdef int32_t* columns
    cdef double* values
    cdef Py_ssize_t* slots  # of each row among those that one matrix uses
    cdef Py_ssize_t* used

    cdef int find_used(self, Py_ssize_t j) noexcept nogil
    cdef double whole_work(self, Py_ssize_t j, int used) noexcept nogil
    cdef double picked_work(self, Py_ssize_t j, int used) noexcept nogil
    cdef void write_column(self, Py_ssize_t j, const double* left, const double* right,
                           double* work, double* out) noexcept nogil
