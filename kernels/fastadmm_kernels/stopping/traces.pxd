from fastadmm_kernels.form cimport Scaling


cdef double trace_accuracy(Scaling scaling, const double* x, const double* y, double least_size,
                           double tol) except -1 nogil
