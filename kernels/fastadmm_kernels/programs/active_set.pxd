cimport cython
from fastadmm_kernels.form cimport Point, Scaling
from fastadmm_kernels.runtime cimport Kernel

cdef enum:
    OPTIMAL = 0
    BLOCKED = 1  # a row cannot be brought to its bound
    TOO_COSTLY = 2
    BROKEN_DOWN = 3
    CHANGED = 4


@cython.final
cdef class ActiveSet(Kernel):
    cdef Data data
    cdef WorkingSet set
    cdef bint is_stale, is_shifted
    cdef Py_ssize_t n, size, steps, most_steps
    cdef double most_work, reach, blocked_by
    cdef double* x
    cdef double* centre
    cdef double* diagonal  # the diagonal of P, with the proximal term
    cdef double* gradient
    cdef double* norms  # the norms of the rows, in the metric of that diagonal
    cdef double* values  # by entry of z
    cdef Py_ssize_t* candidates

    cdef void start_at(self, const double* x) noexcept nogil
    cdef int solve(self, Scaling scaling, Py_ssize_t most_steps, double most_work) except -1 nogil
    cdef int factor(self, Scaling scaling) except -1 nogil
    cdef int gather(self) except -1 nogil
    cdef int settle(self) except -1 nogil
    cdef bint drop_wrong_signs(self) noexcept nogil
    cdef int add_violated(self, bint weighs_cost) except -1 nogil
    cdef int add(self, Py_ssize_t i, double violation) except -1 nogil
    cdef double value(self, Py_ssize_t i) noexcept nogil
    cdef double violation(self, Py_ssize_t i, double value) noexcept nogil
    cdef double bound(self, Py_ssize_t i) noexcept nogil
    cdef double growth_work(self, double count, double added) noexcept nogil
    cdef double relative_block(self, double unit) noexcept nogil
    cdef void write_point(self, Point point) noexcept nogil
