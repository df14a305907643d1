from fastadmm_kernels.linalg.kkt cimport KKT
from fastadmm_kernels.programs.data cimport Data


cdef bint may_try(Data data) noexcept nogil
cdef KKT cheap_solver(Data data, double tol)
