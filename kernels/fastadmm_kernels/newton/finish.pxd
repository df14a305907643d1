from fastadmm_kernels.admm cimport Iteration
from fastadmm_kernels.control cimport CompiledAlgorithm
from fastadmm_kernels.form cimport Form, Point, Scaling
from fastadmm_kernels.linalg cimport KKT
from fastadmm_kernels.prox cimport Prox


cdef class Finish(CompiledAlgorithm):
    cdef readonly bint has_failed
    cdef Iteration admm  # takes the run back
    cdef Prox prox
    cdef Pairs pairs
    cdef Newton newton
    cdef Point here
    cdef double* units
    cdef double balance  # multiplies the units in the proximal map
    cdef double fall  # the factor by which μ fell in the last step, within two limits
    cdef double caution, margin, overhead, floor, least_error, least_mu
    cdef bint has_stuck_residual
    cdef Py_ssize_t steps, improved_at, jams, next_jam

    cdef int attach(self, Scaling scaling, Prox prox, bint is_retry) except -1
    cdef int start_again(self, Point answer) except -1 nogil
    cdef double mu(self) noexcept nogil
    cdef double step(self) except? -1 nogil
    cdef bint is_jamming(self) noexcept nogil
    cdef int iterate(self) except -1 nogil
    cdef int evaluate(self) except -1 nogil
    cdef int start_near(self, Point point) except -1 nogil


cpdef double finish_work(Form form, KKT linear, double overhead) noexcept nogil
