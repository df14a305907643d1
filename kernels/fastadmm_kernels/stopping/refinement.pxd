from fastadmm_kernels.form cimport Form, Scaling
from fastadmm_kernels.runtime cimport Kernel


cpdef enum:
    MULTIPLIER = 0  # y, with (I, Gᵀ)y = 0
    RAY = 1  # (d, w), with Gd = w
    FLAT_RAY = 2  # the same, and the Hessian times d is zero


cdef class Refinement(Kernel):
    cdef Form form
    cdef Scaling scaling
    cdef int equations
    cdef double* weights
    cdef double* terms
    cdef double* residual
    cdef double* search
    cdef double* image
    cdef double* step
    cdef double* change
    cdef double* best_change

    cdef double error(self, const double* direction) except -1 nogil
    cdef Py_ssize_t correct(self, double* direction, Py_ssize_t most_steps) except -1 nogil
    cdef bint may_factor(self) noexcept nogil
    cdef int correct_directly(self, double* direction) except -1 nogil
    cdef void free_slacks(self) noexcept nogil
    cdef int apply(self, const double* direction, double* out) except -1 nogil
    cdef int apply_adjoint(self, const double* values, double* out) except -1 nogil
    cdef int measure_terms(self) except -1 nogil
