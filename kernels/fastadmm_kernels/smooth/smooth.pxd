from fastadmm_kernels.runtime cimport Kernel


cdef class Gradient(Kernel):
    cdef readonly Py_ssize_t size
    cdef readonly Py_ssize_t evaluations
    cdef double* whole

    cdef int evaluate(self, const double* x, double* gradient, double* value) except -1 nogil
    cdef int add_part(self, const double* x, Py_ssize_t first, Py_ssize_t count,
                      double* out) except -1 nogil
