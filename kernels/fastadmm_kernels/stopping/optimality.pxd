from fastadmm_kernels.form cimport Evaluation, Form, Point, Scaling
from fastadmm_kernels.linalg cimport Matrix
from fastadmm_kernels.runtime cimport Kernel, Reference


cdef class Optimality(Kernel):
    cdef readonly double primal_size, dual_size
    cdef bint is_feasibility_problem
    cdef Form form
    cdef Scaling scaling
    cdef Matrix coupling
    cdef Conditions conditions
    cdef Summands row_summands, column_summands
    cdef Py_ssize_t ranges, trace_refusals
    cdef public bint trusts_size
    # The least mismatch of the points that were refused for a trace term.
    cdef double least_mismatch
    cdef Py_ssize_t* starts
    cdef double* least_terms
    cdef double* inverse_root
    cdef double* gradient
    cdef double* adjoint
    cdef double* excess
    cdef const double* rounding

    cdef void restart(self) noexcept nogil
    cdef int measure(self, Point point, double tol, Measures* found) except -1 nogil
    cdef double penalty_slope(self) noexcept nogil
    cdef double trace_error(self, Point point, double floor, double tol) except -1 nogil
    cdef int take_gradients(self, Point point) except -1 nogil
    cdef Reference primal_reference(self) noexcept nogil
    cdef Reference dual_reference(self) noexcept nogil
    cdef double primal_error(self, Point point, Reference reference, double tol) except -1 nogil
    cdef double dual_error(self, Point point, Reference reference, double tol) except -1 nogil
    cdef double largest(self, const double* values) noexcept nogil
    cdef int measure_gap(self, Point point, Evaluation quadratic, double unit,
                         Measures* found) except -1 nogil


cpdef double check_work(Form form) noexcept nogil
