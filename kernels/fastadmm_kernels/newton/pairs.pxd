from libc.stdint cimport int32_t

from fastadmm_kernels.form cimport Form
from fastadmm_kernels.runtime cimport Kernel


cdef struct Span:
    # Entries of z from `first` to `last`: all variables or all rows, and few enough for the cache.
    Py_ssize_t first, last
    bint is_rows, has_shared
    # Its pairs, by kind: lower bounds, upper bounds, and the two sides of the breakpoints.
    Py_ssize_t lowers, uppers, rises, falls, end
    Py_ssize_t equalities, equalities_end  # these are numbered after all pairs


cdef class Pairs(Kernel):
    cdef readonly Py_ssize_t size, count
    cdef Span* spans
    cdef Py_ssize_t span_count
    cdef double primal_size, dual_size
    cdef double degree  # the sum of the pairs' weights in the barrier
    cdef double shared_weight
    cdef const char* is_shared  # for each entry of z
    cdef double* barrier_weights  # set only in a span that `has_shared`; all others are 1
    cdef const double* units
    cdef int32_t* places
    cdef double* levels
    cdef double* slacks
    cdef double* duals
    cdef double* weights
    cdef double* misfits

    cdef int attach(self, Form form, const double* units) except -1
    cdef int weigh_shared(self, is_shared, double sharers) except -1
    cdef void measure_sizes(self, const double* z, const double* y, double margin) noexcept nogil
    cdef void start_near(self, Form form, const double* z, const double* y,
                         double margin) noexcept nogil
    cdef void start_at(self, Form form, const double* z, const double* y) noexcept nogil
    cdef void start_shared(self, const Span* span) noexcept nogil
    cdef double mu(self) noexcept nogil
    cdef void write_multiplier(self, const Span* span, double* y) noexcept nogil
    cdef double linearise(self, const Span* span, const double* z, double proximal,
                          double* hessian) noexcept nogil
    cdef void offset(self, const Span* span, const double* excess, double* g,
                     double* duals) noexcept nogil
    cdef void changes(self, const Span* span, const double* z, const double* excess, double* slacks,
                      double* duals) noexcept nogil
    cdef void move(self, const Span* span, double primal, const double* slacks, double dual,
                   const double* duals, const double* y) noexcept nogil
