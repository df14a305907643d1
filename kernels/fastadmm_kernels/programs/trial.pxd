from fastadmm_kernels.linalg cimport KKT


cdef bint is_large_linear(Data data) noexcept nogil
cdef KKT cheap_solver(Data data, double tol)
