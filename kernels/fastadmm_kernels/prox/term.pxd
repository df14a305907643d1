from fastadmm_kernels.runtime cimport Kernel


cdef class Term(Kernel):
    cdef readonly Py_ssize_t size
    cdef readonly bint calls_python
    cdef bint is_nonsymmetric  # whether it holds exponential or power cones
    cdef readonly object source

    cdef double value(self, const double* z, bint is_prox) except? -1 nogil
    cdef int write_gradient(self, const double* z, double* out) except -1 nogil
    cdef double support(self, double* direction) except? -1 nogil
    cdef double recession(self, double* direction) except? -1 nogil
