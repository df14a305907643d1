from fastadmm_kernels.form.lifted cimport Form, Point
from fastadmm_kernels.form.scaling cimport Scaling
from fastadmm_kernels.runtime.base cimport Kernel


cdef class Conditions(Kernel):
    cdef Form form
    cdef Scaling scaling
    cdef double reach, pairing, steepest
    cdef double* gradients  # the size of the quadratic's gradient at zero, less the linear term
    cdef double* mismatch
    cdef double* primal_terms
    cdef double* primal_data
    cdef double* minimisers
    cdef double* dual_terms
    cdef double* dual_data

    cdef void feasibility(self, Point point) noexcept nogil
    cdef void stationarity(self, Point point, const double* gradient, const double* adjoint,
                           double typical_point) noexcept nogil
    cdef void beyond_rounding(self, Point point, double reach, double* excess) noexcept nogil
