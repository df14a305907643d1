from fastadmm_kernels.base cimport Kernel


cdef class Matrix(Kernel):
    cdef readonly Py_ssize_t rows, columns

    cdef int product(self, bint adjoint, const double* x, double* out, bint add) except -1 nogil
