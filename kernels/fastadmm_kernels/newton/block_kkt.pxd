from fastadmm_kernels.linalg.analysis cimport Analysis
from fastadmm_kernels.linalg.factors cimport SparseFactor
from fastadmm_kernels.linalg.matrices cimport Matrix
from fastadmm_kernels.runtime.base cimport Kernel


cdef class BlockKKT(Kernel):
    cdef readonly Py_ssize_t variables, size, first_cone
    cdef readonly double factor_work, solve_work
    cdef Matrix P, S
    cdef Analysis analysis
    cdef SparseFactor ldl
    cdef void** barriers
    cdef Py_ssize_t barrier_count, kept_count, pivot_count, refinements
    cdef bint has_inverted
    cdef const Py_ssize_t* kept
    cdef const Py_ssize_t* pivot_rows
    cdef const Py_ssize_t* pivot_columns
    cdef const double* pivots
    cdef const double* hessian_diagonal
    cdef const double* roots
    cdef double* diagonal
    cdef double* entries
    cdef double* nodes
    cdef double* spare
    cdef double* left
    cdef double* more

    cdef int factorise(self, double shift) except -1 nogil
    cdef double solve(self, const double* given, double* out, double accuracy) except -1 nogil
    cdef int solve_once(self, const double* given, double* out) except -1 nogil
    cdef void find_eliminated_variables(self, const double* given, const double* taken,
                                        double* out) noexcept nogil
    cdef double inner(self, const double* a, const double* b) noexcept nogil
    cdef int product(self, const double* v, double* out) except -1 nogil
