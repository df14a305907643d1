from fastadmm_kernels.runtime.base cimport Kernel


cdef class Factor(Kernel):
    cdef readonly Py_ssize_t size

    cdef int solve(self, double* b) except -1 nogil
