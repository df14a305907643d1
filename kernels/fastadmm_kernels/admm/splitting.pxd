from fastadmm_kernels.linalg cimport System
from fastadmm_kernels.prox cimport Prox
from fastadmm_kernels.runtime cimport Kernel, Team, Values


cdef class Splitting(Kernel):
    cdef public double relaxation
    cdef public System system
    cdef Prox prox
    cdef Team team
    cdef Anderson accelerator
    cdef Py_ssize_t size, variables
    cdef double* v_data
    cdef double* z_data
    cdef double* last_z_data
    cdef double* step_data
    cdef double* move_data
    cdef double* rho_data
    cdef double* image_data
    cdef double* target_data
    cdef double* gradient_data
    cdef double* rhs
    cdef Values prox_step

    cdef Py_ssize_t run(self, Py_ssize_t count, double goal) except -1 nogil
    cdef int iterate(self, bint last) except -1 nogil
    cdef void aim(self, Py_ssize_t first, Py_ssize_t last) noexcept nogil
    cdef void relax(self, Py_ssize_t first, Py_ssize_t last) noexcept nogil
