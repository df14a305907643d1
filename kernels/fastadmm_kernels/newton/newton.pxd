from fastadmm_kernels.form cimport Form, Point
from fastadmm_kernels.linalg cimport KKT
from fastadmm_kernels.runtime cimport Kernel, Team, Totals


cdef struct Direction:
    double* z  # x, and then Gx
    double* y  # only for the rows and the fixed variables
    double* slacks
    double* duals
    double primal, dual  # the inverses of the lengths at which a slack and a dual reach zero


ctypedef void (*SpanPass)(Newton newton, const Span* span, Totals* found) noexcept nogil


cdef class Newton(Kernel):
    cdef Pairs pairs
    cdef Form form
    cdef KKT linear
    cdef Team team
    cdef Py_ssize_t variables, size
    cdef int correctors
    cdef double* epigraph_norms
    cdef bint has_epigraphs
    cdef double* inverse_roots
    cdef double* hessian
    cdef double* excess
    cdef double* rhs  # the right-hand side for x, and then the target of Gx
    cdef double* residual
    cdef double* correction
    cdef Direction chosen, trial
    cdef double mu, balance
    cdef double largest_mu, largest_infeasibility, largest_stationarity
    cdef double infeasibility, stationarity  # the sizes of the residuals before the last step
    cdef double error  # that of the latest linear solve that was measured
    cdef double harmless  # the error that would have done the last step no harm, or zero
    cdef bint is_accurate, is_exact
    # The pass that is running, and its arguments.
    cdef SpanPass running
    cdef Point here
    cdef Direction* direction
    cdef double proximal, target, trust, primal_length, dual_length

    cdef int attach(self, Pairs pairs, Form form, Team team) except -1
    cdef Direction new_direction(self) except *
    cdef Totals over_spans(self, SpanPass task) noexcept nogil
    cdef double step(self, Point here, double proximal) except? -1 nogil
    cdef void rebalance(self, double ratio) noexcept nogil
    cdef int factor(self) except -1 nogil
    cdef int find_epigraphs(self) except -1
    cdef int damp_epigraphs(self) except -1 nogil
    cdef int correct(self, Totals products) except -1 nogil
    cdef int centre(self) except -1 nogil
    cdef int find(self, Direction* step, bint refines, Totals* found) except -1 nogil
    cdef int refine(self) except -1 nogil
    cdef double measure(self) except -1 nogil
