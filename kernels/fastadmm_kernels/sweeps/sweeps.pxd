from fastadmm_kernels.admm.anderson cimport Anderson
from fastadmm_kernels.runtime.base cimport Kernel
from fastadmm_kernels.sweeps.runs cimport Point, Visit
from fastadmm_kernels.runtime.team cimport Team


cdef class GaussSeidel(Kernel):
    cdef public double rho, dual_step, relaxation, alertness
    cdef readonly double residual, turned
    cdef readonly object state, x, y, force, extra, subgradient
    cdef readonly Py_ssize_t size, rows, forces
    cdef Py_ssize_t count, length, room, together
    cdef void** runs
    cdef Py_ssize_t* starts
    cdef double* x_data
    cdef double* y_data
    cdef double* force_data
    cdef double* subgradient_data
    cdef double* work
    cdef double* before
    cdef double* step
    cdef double* moves
    cdef Anderson accelerator
    cdef Team team
    cdef int parts
    cdef bint reporting
    cdef Visit visit

    cdef Point point(self, Py_ssize_t run, double* x, int part) noexcept nogil
    cdef double sweep(self, double* x, Py_ssize_t first, Py_ssize_t last) except -1 nogil
    cdef double update_multiplier(self, Py_ssize_t first, Py_ssize_t last) noexcept nogil
    cdef double iterate(self) except -1 nogil
    cdef int sweep_share(self, int part) except -1 nogil
