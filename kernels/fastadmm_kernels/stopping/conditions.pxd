from fastadmm_kernels.form cimport Form, Point, Scaling
from fastadmm_kernels.runtime cimport Kernel, Totals


cdef class Conditions(Kernel):
    cdef Form form
    cdef bint takes_interior
    cdef Scaling scaling
    cdef double reach, pairing, steepest
    cdef double* gradients  # the size of the quadratic's gradient at zero, less the linear term
    cdef double* mismatch
    cdef double* primal_terms
    cdef double* primal_data
    cdef double* minimisers
    cdef double* dual_terms
    cdef double* dual_data
    cdef double* excess  # the stationarity, less the change that rounding x makes in it
    cdef bint is_finite  # whether the mismatch and the stationarity are
    # The arguments of the pass that is running.
    cdef Point point
    cdef const double* gradient
    cdef const double* adjoint
    cdef double typical_point, most_point

    cdef void feasibility(self, Point point) noexcept nogil
    cdef void feasibility_share(self, Py_ssize_t first, Py_ssize_t last,
                                Totals* found) noexcept nogil
    cdef void stationarity(self, Point point, const double* gradient, const double* adjoint,
                           double typical_point, double most_point) noexcept nogil
    cdef void stationarity_share(self, Py_ssize_t first, Py_ssize_t last,
                                 Totals* found) noexcept nogil
    cdef void write_excess(self, Py_ssize_t first, Py_ssize_t last) noexcept nogil
