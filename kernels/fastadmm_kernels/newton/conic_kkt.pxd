cimport cython
from libc.stdint cimport uint64_t

from fastadmm_kernels.linalg cimport KKT, Analysis, Matrix, SparseFactor


@cython.final
cdef class ConicKKT(KKT):
    cdef Layout layout
    cdef Matrix P, S
    cdef Analysis analysis
    cdef SparseFactor ldl
    cdef object entry_array
    cdef uint64_t pattern  # a hash of the places of the entries
    cdef void** barriers
    cdef Py_ssize_t size, first_cone, barrier_count, kept_count, pivot_count, refinements
    cdef bint has_inverted
    cdef double damping, shift
    cdef const Py_ssize_t* kept
    cdef const Pivot* pivots
    cdef double* roots
    cdef double* diagonal
    cdef double* entries
    cdef double* nodes
    cdef double* spare
    cdef double* residual
    cdef double* directions

    cdef int analyse(self, ConicKKT earlier) except -1
    cdef double solve(self, const double* rhs, double* out, double accuracy) except -1 nogil
    cdef int solve_once(self, const double* rhs, double* out) except -1 nogil
    cdef void find_eliminated_variables(self, const double* rhs, const double* taken,
                                        double* out) noexcept nogil
    cdef double inner(self, const double* a, const double* b) noexcept nogil
    cdef int product(self, const double* v, double* out) except -1 nogil
