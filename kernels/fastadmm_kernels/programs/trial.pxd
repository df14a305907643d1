from fastadmm_kernels.linalg cimport KKT


cdef bint may_try(Data data) noexcept nogil
cdef KKT cheap_solver(Data data, double tol)
