from fastadmm_kernels.runtime cimport Values


cdef void shrink_groups(const double* v, Values step, Values weight, double* out,
                        Py_ssize_t groups, Py_ssize_t width) noexcept nogil
