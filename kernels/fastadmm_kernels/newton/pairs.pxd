from fastadmm_kernels.runtime.base cimport Kernel


cdef class Pairs(Kernel):
    cdef readonly Py_ssize_t size, count
    cdef Py_ssize_t bounds, inequalities, conditions, breakpoints
    cdef const Py_ssize_t* places
    cdef const double* levels
    cdef const double* signs
    cdef const double* lefts
    cdef const double* units
    cdef double* slacks
    cdef double* duals
    cdef double* equalities
    cdef double* weights
    cdef double* misfits
    cdef double* offsets

    cpdef double mu(self) noexcept
    cdef void linearise(self, const double* z, double proximal, double* hessian) noexcept nogil
    cdef void offset(self, const double* excess, double* g) noexcept nogil
    cdef void changes(self, const double* z, const double* excess, double* slacks,
                      double* duals) noexcept nogil
    cdef void move(self, double primal, const double* slacks, double dual, const double* duals,
                   const double* y) noexcept nogil
