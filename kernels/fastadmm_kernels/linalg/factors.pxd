from fastadmm_kernels.runtime cimport Kernel, Team


cdef class Factor(Kernel):
    cdef readonly Py_ssize_t size

    cdef int solve(self, double* b) except -1 nogil
    cdef int solve_into(self, const double* b, double* solution) except -1 nogil


cdef class SparseFactor(Factor):
    cdef Py_ssize_t factorise(self, const double* diagonal) except -1 nogil


cdef class Cholesky(Factor):
    cdef double* triangle
    cdef double* inverse_diagonal
    # The length of the rows of R⁻¹ and its transpose, or zero if they are not kept.
    cdef Py_ssize_t width
    cdef double* inverse
    cdef double* transposed_inverse
    cdef double* work

    cdef int factorise(self, Team team) except -1 nogil
    cdef void invert(self) noexcept nogil
    cdef void substitute_forward(self, double* b) noexcept nogil


cdef int cholesky(double* matrix, int order, Team team) except -1 nogil
