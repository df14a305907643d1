from fastadmm_kernels.linalg.kkt cimport KKT
from fastadmm_kernels.programs.data cimport Data


cdef KKT linear_solver(Data data, str name)
cdef double guessed_admm_work(Data data, double tol) noexcept nogil
