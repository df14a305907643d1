from fastadmm_kernels.admm.algorithm cimport Algorithm
from fastadmm_kernels.linalg.kkt cimport KKT
from fastadmm_kernels.programs.data cimport Data
from fastadmm_kernels.programs.run cimport Run


cdef class HalpernTrial(Algorithm):
    cdef object iteration
    cdef Run run
    cdef double pass_work, shortest_burst
    cdef bint has_given_up

    cdef int adapt(self, Py_ssize_t taken) except -1


cdef bint may_try(Run run) noexcept nogil
cdef KKT cheap_solver(Data data, double tol)
