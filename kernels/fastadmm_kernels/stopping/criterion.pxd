from fastadmm_kernels.form cimport Form
from fastadmm_kernels.runtime cimport Kernel, Reference, Values

cdef double C_ROUNDING


cdef struct Side:
    # Feasibility or stationarity: a residual, and what each of its entries is compared with.
    Py_ssize_t count
    const double* residual
    const double* terms  # the largest of the net terms
    Values data  # the datum that plays a part, or zero
    Values units
    Reference reference  # in multiples of the units
    Py_ssize_t ranges  # that are also measured in the caller's units, by ∞-norms
    const Py_ssize_t* starts
    const double* least_terms  # for each range
    void* team  # a `Team`


cdef class Summands(Kernel):
    cdef Form form
    cdef bint adjoint
    cdef Py_ssize_t own, count
    cdef int reuses_left
    cdef double* squares
    cdef double* sizes

    cdef int compute(self, const double* point) except -1 nogil
    cdef bint are_recent(self, const double* point) noexcept nogil


cpdef double relative_error(double residual, double terms, double summands,
                            double data) noexcept nogil
cdef double error_of(const Side* side, Summands summands, const double* point,
                     double tol) except -1 nogil
