from fastadmm_kernels.form cimport Form
from fastadmm_kernels.linalg cimport KKT
from fastadmm_kernels.runtime cimport Kernel


cdef struct Direction:
    double* z  # x, and then Gx
    double* y
    double* slacks
    double* duals
    double primal, dual  # the lengths, up to 1, at which a slack and a dual reach zero
    double residual  # the residual of the linear solve


cdef class Newton(Kernel):
    cdef Pairs pairs
    cdef Form form
    cdef KKT linear
    cdef Py_ssize_t variables, size
    cdef int correctors
    cdef double* damping  # the weight of each variable's proximal term
    cdef double* epigraph_norms
    cdef bint has_epigraphs
    cdef const double* stationarity
    cdef double* inverse_roots
    cdef double* hessian
    cdef double* excess
    cdef double* given  # the right-hand side for x, and then the target of Gx
    cdef double* left
    cdef double* more
    cdef Direction chosen, trial

    cdef Direction new_direction(self) except *
    cdef int factor(self, const double* image, double proximal) except -1 nogil
    cdef int find_epigraphs(self) except -1
    cdef int damp_epigraphs(self) except -1 nogil
    cdef double step(self, const double* stationarity, double* x) except -1 nogil
    cdef double correct(self, double mu) except -1 nogil
    cdef int centre(self, double target) except -1 nogil
    cdef int find(self, Direction* step, bint refines) except -1 nogil
    cdef int refine(self, Direction* step) except -1 nogil
    cdef int measure(self, Direction* step) except -1 nogil


cdef double reach(const double* values, const double* changes, Py_ssize_t count,
                  double share) noexcept nogil
