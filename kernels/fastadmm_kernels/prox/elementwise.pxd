from fastadmm_kernels.runtime cimport Values


cdef void shrink_entries(const double* v, Values step, Values weight, double* out,
                         Py_ssize_t count) noexcept nogil
cdef void clip_entries(const double* v, Values lower, Values upper, double* out,
                       Py_ssize_t count) noexcept nogil
