from fastadmm_kernels.runtime cimport Kernel


cdef class System(Kernel):
    cdef readonly Py_ssize_t variables, rows

    cdef int solve(self, const double* rhs, const double* target, double* x,
                   double* image) except -1 nogil
