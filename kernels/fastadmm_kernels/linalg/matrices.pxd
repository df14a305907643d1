from fastadmm_kernels.runtime cimport Kernel


cdef class Matrix(Kernel):
    cdef readonly Py_ssize_t rows, columns
    cdef readonly bint has_squares

    cdef int product(self, bint adjoint, const double* x, double* out, bint add) except -1 nogil
    cdef int add_columns(self, bint adjoint, Py_ssize_t first, Py_ssize_t count, const double* x,
                         double* out) except -1 nogil
    cdef int add_squared(self, bint adjoint, const double* x, double* out) except -1 nogil
    cdef int add_to_dense(self, double* out, Py_ssize_t stride) except -1 nogil
    cdef int add_rows(self, bint adjoint, Py_ssize_t first, Py_ssize_t count, const double* x,
                      double* out) except -1 nogil
