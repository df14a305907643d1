cimport cython
from fastadmm_kernels.control cimport Observer, Run


@cython.final
cdef class Restorer(Observer):
    cdef Run outer
    cdef ProgramCriterion original
    cdef Reduction reduction
    cdef Py_ssize_t earlier_iterations, earlier_stages, refusals
    cdef double least_error
    cdef double* multipliers
    cdef double* lifted
    cdef double* ray

    cdef void begin(self) noexcept nogil
    cdef bint has_given_up(self) noexcept nogil
    cdef void count(self, Run inner) noexcept nogil
    cdef int judge(self, const double* x, const double* y) except -1 nogil
    cdef int judge_inner(self, ProgramCriterion inner, bint is_best) except -1 nogil
    cdef int proves(self, ProgramCriterion inner, int status) except -1 nogil
