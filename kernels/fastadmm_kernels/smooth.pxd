from fastadmm_kernels.base cimport Kernel


cdef class Gradient(Kernel):
    cdef readonly Py_ssize_t size
    cdef readonly Py_ssize_t evaluations

    cdef int evaluate(self, const double* x, double* gradient, double* value) except -1 nogil
