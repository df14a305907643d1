cimport cython
from fastadmm_kernels.control cimport Run
from fastadmm_kernels.form cimport Form, Point, Scaling
from fastadmm_kernels.linalg cimport KKT
from fastadmm_kernels.runtime cimport Kernel


@cython.final
cdef class Switching(Kernel):
    cdef Data data
    cdef Form form
    cdef Scaling scaling
    cdef KKT linear
    cdef Point here
    cdef signed char* sides  # 1 or −1 for an entry that is held at its upper or lower bound
    cdef double* weights
    cdef double* diagonal
    cdef double* rhs
    cdef double* step
    cdef bint is_stale  # whether the matrices have changed
    cdef int failures, wait

    cdef bint is_due(self) noexcept nogil
    cdef void start_at(self, ProgramCriterion criterion, bint is_cold,
                       bint is_own) noexcept nogil
    cdef int solve(self, Run run, Py_ssize_t most_steps) except -1 nogil
    cdef int settles(self, Run run, Py_ssize_t last_iteration) except -1 nogil
    cdef int factor(self) except -1 nogil
    cdef Py_ssize_t move(self) except -1 nogil
    cdef void weigh(self, Py_ssize_t first, Py_ssize_t last) noexcept nogil
    cdef void aim(self, Py_ssize_t first, Py_ssize_t last) noexcept nogil
    cdef Py_ssize_t switch_sides(self, Py_ssize_t first, Py_ssize_t last) noexcept nogil
    cdef void write_point(self, Point point) noexcept nogil
