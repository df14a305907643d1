from fastadmm_kernels.form cimport Form
from fastadmm_kernels.runtime cimport Kernel


cdef class Pairs(Kernel):
    cdef readonly Py_ssize_t size, count
    cdef Py_ssize_t bounds, inequalities, conditions, breakpoints
    cdef double primal_size, dual_size
    cdef Py_ssize_t* places
    cdef double* levels
    cdef double* signs
    cdef double* lefts
    cdef const double* units
    cdef double* slacks
    cdef double* duals
    cdef double* equalities
    cdef double* weights
    cdef double* misfits
    cdef double* offsets

    cdef int attach(self, Form form, const double* units) except -1
    cdef void measure_sizes(self, const double* z, const double* y, double margin) noexcept nogil
    cdef void start_near(self, Form form, const double* z, const double* y,
                         double margin) noexcept nogil
    cdef double mu(self) noexcept nogil
    cdef void write_multiplier(self, double* y) noexcept nogil
    cdef void linearise(self, const double* z, double proximal, double* hessian) noexcept nogil
    cdef void offset(self, const double* excess, double* g) noexcept nogil
    cdef void changes(self, const double* z, const double* excess, double* slacks,
                      double* duals) noexcept nogil
    cdef void move(self, double primal, const double* slacks, double dual, const double* duals,
                   const double* y) noexcept nogil
