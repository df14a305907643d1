from fastadmm_kernels.linalg cimport Matrix
from fastadmm_kernels.runtime cimport Kernel, Team, Values


cdef struct Evaluation:
    double value
    double magnitude  # the size of the terms that sum to the value
    double quadratic_form  # xᵀHx, for the Hessian H


cdef class Quadratic(Kernel):
    cdef readonly Py_ssize_t size
    cdef Matrix P, F
    cdef const double* weights
    cdef const double* targets
    cdef Values curvature, centre, slope
    cdef double constant
    cdef double* fit
    cdef Team team

    cdef int write_gradient(self, const double* x, Values addend, double* out,
                            Evaluation* found) except -1 nogil
    cdef int evaluate(self, const double* x, double* gradient, Evaluation* found) except -1 nogil
    cdef int add_hessian_product(self, const double* direction, double* out) except -1 nogil
    cdef int gradient_at_zero(self, double* out) except -1 nogil
