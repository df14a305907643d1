from fastadmm_kernels.runtime cimport Kernel, Values


cdef class Scaling(Kernel):
    cdef readonly Form form
    cdef readonly bint is_curved, high_costs_matter
    cdef readonly double primal, dual, largest_primal, largest_dual, rho, typical_root
    cdef Values curvatures
    cdef double* metric_data
    cdef double* root_data
    cdef double data_size, slope_limit, guessed_primal, fall, rise
    cdef bint is_tiny

    cdef int attach(self, Form form, Values curvatures) except -1
    cdef int equilibrate(self) except -1 nogil
    cdef int measure_data(self, const double* start) except -1 nogil
    cdef void measure_points(self, const double* start, double curvature,
                             double* work) noexcept nogil
    cdef double quadratic_minimiser(self, double curvature, double* work) noexcept nogil
    cdef int require_range(self) except -1 nogil
    cdef double distance(self, const double* x) noexcept nogil
    cdef double plausible(self, double rho, double natural, double reach) noexcept nogil
    cdef Py_ssize_t lower_costs(self, const double* costs, double* lowered) noexcept nogil


cdef int refuse_tiny(const double* entries, Py_ssize_t count) except -1 nogil
