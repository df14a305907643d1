from fastadmm_kernels.form cimport Form, Scaling
from fastadmm_kernels.runtime cimport Kernel


cdef class Penalty(Kernel):
    cdef Form form
    cdef Scaling scaling
    cdef bint is_local
    cdef public double level
    cdef double typical, last_shortfall
    cdef Py_ssize_t marked_at, checked_at
    cdef double* local
    cdef double* marked_z
    cdef double* marked_y

    cdef void reset(self, double rho) noexcept nogil
    cdef void follow_scaling(self) noexcept nogil
    cdef void settle(self) noexcept nogil
    cdef double limited(self, double level) noexcept nogil
    cdef void restart(self, const double* z, const double* y) noexcept nogil
    cdef double span(self, bint exact) noexcept nogil
    cdef void write(self, bint exact, double* rho) noexcept nogil
    cdef double remaining(self, Py_ssize_t iterations, double shortfall) noexcept nogil
    cdef bint is_due(self, Py_ssize_t iterations, double cost, double remaining) noexcept nogil
    cdef bint adapt(self, const double* z, const double* y, Py_ssize_t iterations, bint exact,
                    double* work) noexcept nogil
