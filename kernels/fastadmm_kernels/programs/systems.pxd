from fastadmm_kernels.linalg cimport KKT


cdef KKT linear_solver(Data data, str name)
cdef double guessed_admm_work(Data data, double tol) noexcept nogil
cdef bint is_sparse_linear(Data data) noexcept nogil
cdef double pass_work(Data data) noexcept nogil
cdef KKT within(Data data, double passes, int wanted)
