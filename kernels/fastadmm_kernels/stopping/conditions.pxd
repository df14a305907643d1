from fastadmm_kernels.form cimport Form, Point, Scaling, Slot
from fastadmm_kernels.runtime cimport Kernel, Task, Team


cdef struct Totals:
    double sum, peak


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
    cdef Team team
    cdef int parts
    cdef Totals* totals  # the totals of each part
    # The arguments of the pass that is running.
    cdef Point point
    cdef const double* gradient
    cdef const double* adjoint
    cdef double typical_point

    cdef Totals run(self, Task task) noexcept nogil
    cdef Slot slot_share(self, Py_ssize_t k, int part) noexcept nogil
    cdef void feasibility(self, Point point) noexcept nogil
    cdef void feasibility_share(self, int part) noexcept nogil
    cdef void stationarity(self, Point point, const double* gradient, const double* adjoint,
                           double typical_point) noexcept nogil
    cdef void stationarity_share(self, int part) noexcept nogil
    cdef void beyond_rounding(self, Point point, double reach, double* excess) noexcept nogil
