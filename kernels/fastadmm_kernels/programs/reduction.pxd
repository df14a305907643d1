cimport cython
from libc.stdint cimport int32_t

from fastadmm_kernels.presolve cimport Draft, Postsolve
from fastadmm_kernels.runtime cimport Kernel


@cython.final
cdef class Reduction(Kernel):
    cdef Data original
    cdef Draft draft
    cdef Postsolve stack
    cdef Py_ssize_t variables, size
    cdef int32_t* kept
    cdef int32_t* numbers  # the reverse of `kept`
    cdef double share

    cdef int apply_rules(self) except -1
    cdef int empty_queue(self, Postsolve stack) except -1 nogil
    cdef int remove_copies(self) except -1
    cdef bint repeats(self) except -1
    cdef double sampled_yield(self) except -1
    cdef void number_kept(self) noexcept nogil
    cdef bint keeps_the_same(self, Reduction other) noexcept
    cdef Data reduced(self, Data earlier)
    cdef Source constraints(self) except *
    cdef Source hessian(self) except *
    cdef void reduce(self, double* whole_x, double* whole_y, double* x, double* y) noexcept nogil
    cdef void restore(self, const double* x, const double* y, double* whole_x, double* whole_y,
                      bint is_ray) noexcept nogil
