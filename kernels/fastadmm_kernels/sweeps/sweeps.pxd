from fastadmm_kernels.admm cimport Anderson
from fastadmm_kernels.runtime cimport Kernel, Team


cdef class Sweep(Kernel):
    cdef public double rho, dual_step, listing_margin
    cdef readonly double residual, dual_change
    cdef readonly object state, x, y, augmented_y, extra, subgradient
    cdef readonly Py_ssize_t size, rows, all_rows
    cdef Py_ssize_t count, length, work_size
    cdef void** updates
    cdef Py_ssize_t* starts
    cdef double* x_data
    cdef double* y_data
    cdef double* augmented_data
    cdef double* subgradient_data
    cdef double* work
    cdef double* before
    cdef Anderson accelerator
    cdef Team team
    cdef int parts
    cdef bint reporting, has_errors
    cdef list errors  # that users' functions raised in the threads
    cdef Visit visit

    cdef Point point(self, Py_ssize_t update, double* x, int part) noexcept nogil
    cdef double sweep(self, double* x, Py_ssize_t first, Py_ssize_t last) except -1 nogil
    cdef double update_multiplier(self, Py_ssize_t first, Py_ssize_t last) noexcept nogil
    cdef double iterate(self) except -1 nogil
    cdef int step_share(self, int part) except -1 nogil
    cdef int step_in_threads(self) except -1 nogil


cdef class GaussSeidel(Sweep):
    cdef public double relaxation
    cdef Py_ssize_t together
    cdef double* moves
