cimport cython
from fastadmm_kernels.runtime cimport Kernel, Team


cpdef enum:
    ACCEPTED = 0
    IRREGULAR = 1  # the arrays need converting, or are invalid
    NEW_PATTERN = 2
    ASYMMETRIC = 3
    NOT_CONVEX = 4


@cython.final
cdef class Hessian(Kernel):
    cdef Compressed stored  # `None` if P is zero
    cdef object host
    cdef Team team
    cdef Py_ssize_t size, stride
    cdef bint is_diagonal
    cdef bint is_doubtful  # whether P was accepted although it may have negative curvature
    cdef bint is_factored, is_definite  # with no shift, and then whether that went well
    cdef double factor_work, solve_work
    cdef double* diagonal
    cdef double* curvatures  # the same, but not negative
    cdef double* work
    cdef double* factor
    cdef double* former
    cdef Py_ssize_t* ends

    cdef int lay_out(self, Py_ssize_t size, const Source* source, bint is_upper, host,
                     Team team) except -1
    cdef int take(self, const Source* source, bint is_first, bint is_trusted) except -1 nogil
    cdef void read_diagonal(self) noexcept nogil
    cdef int check(self) except -1 nogil
    cdef int is_semidefinite(self, bint is_coarse) except -1 nogil
    cdef int factor_plainly(self) except -1 nogil
    cdef int factorise(self, const double* diagonal) except -1 nogil
