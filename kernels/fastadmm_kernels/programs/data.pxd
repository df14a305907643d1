cimport cython
from fastadmm_kernels.cones cimport Membership
from fastadmm_kernels.form cimport Form
from fastadmm_kernels.runtime cimport Kernel, Values


cdef struct Arrays:
    # The caller's arrays, of which any may be absent.
    bint has_P, has_A, has_lower, has_upper
    Source P, A
    const double* q
    Values lower, upper


@cython.final
cdef class Data(Kernel):
    cdef readonly Py_ssize_t variables, rows
    cdef readonly Folding folding
    cdef readonly Form form
    cdef Hessian hessian
    cdef Compressed A
    cdef readonly Membership cones  # `None` if there are none
    cdef Py_ssize_t linear_end  # the entry of z at which the cones begin
    cdef bint has_new_matrices, has_new_vectors, has_marked_rows
    cdef bint is_derived  # from another program, which has settled what bounds it enforces
    cdef double* q
    cdef double* slope  # the same, or with the high costs lowered
    cdef double* lower
    cdef double* upper
    cdef double* offset  # indexed as z is; it holds the cones' part of `upper`

    cdef int lay_out(self, const Arrays* given, Py_ssize_t variables, bint is_upper, host, team,
                     Membership cones=*) except -1
    cdef int assemble(self) except -1
    cdef int take(self, const Arrays* given, bint is_first, bint is_trusted) except -1 nogil
    cdef int fold(self, bint ignores_noise) except -1 nogil
    cdef int mark_faint_rows(self) except -1 nogil
    cdef Py_ssize_t row_of(self, Py_ssize_t k) noexcept nogil
    cdef double row_size(self, Py_ssize_t k) noexcept nogil
    cdef double row_value(self, Py_ssize_t k, const double* image) noexcept nogil
    cdef void write_slacks(self, const double* image, const double* z, bint is_ray,
                           double* out) noexcept nogil
    cdef int restores_bounds(self, const double* image, bint is_ray, double slack) except -1 nogil
    cdef Data without_costs(self)
    cdef Data with_rows(self, pattern)
    cdef bint may_have_intercept(self) noexcept nogil


cdef int read_arrays(P, q, A, lower, upper, Py_ssize_t variables, Py_ssize_t rows, Arrays* given,
                     list held) except -1
