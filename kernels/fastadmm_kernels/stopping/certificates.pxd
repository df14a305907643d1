from fastadmm_kernels.form cimport Form, Point, Scaling, Slot
from fastadmm_kernels.runtime cimport Kernel


cpdef enum:
    NO_PROOF = 0
    INFEASIBLE = 1
    UNBOUNDED = 2


cdef struct Evidence:
    double value  # the support function or the final slope, which a proof needs below zero
    double terms  # the sum of the magnitudes that add up to it
    double data  # the same, without the allowance for a point as large as the data
    double hidden  # what the residuals can add to it, at points of the sizes seen
    double error  # the largest residual over the largest entry, in equilibrated units


cdef class Certificates(Kernel):
    cdef Form form
    cdef Scaling scaling
    cdef Refinement refinement
    cdef readonly Py_ssize_t refusals
    cdef Py_ssize_t attempts, waited
    cdef double attempted_error
    cdef public double tol
    cdef double* ray  # the vector of the last proof: y, or x and its image
    cdef double* wanted
    cdef double* work
    cdef double* candidate
    cdef double* moved

    cdef void restart(self) noexcept nogil
    cdef int find(self, Point point, const double* dx, const double* dy, bint is_infeasible,
                  double size) except -1 nogil
    cdef int finds_far_ray(self, Point point, const double* dx) except -1 nogil
    cdef int proves_infeasible(self, const double* drift, const double* x) except -1 nogil
    cdef int proves_unbounded(self, const double* drift, const double* y) except -1 nogil
    cdef bint is_due(self, double error) noexcept nogil
    cdef int refines(self, int equations, const double* seen, double error) except -1 nogil
    cdef double denoised(self, const double* seen, Evidence* found) except -1 nogil
    cdef void keep_above(self, double level) noexcept nogil
    cdef double residual(self, const double* seen, Evidence* found) except -1 nogil
    cdef int weigh_multiplier(self, const double* x, Evidence* found) except -1 nogil
    cdef int weigh_ray(self, const double* y, Evidence* found) except -1 nogil
    cdef double curvature(self) except? -2 nogil
    cdef int project(self, bint on_rows, bint is_dual, Evidence* found) except -1 nogil
    cdef double ask_term(self, const Slot* slot, bint is_dual) except? -1 nogil
