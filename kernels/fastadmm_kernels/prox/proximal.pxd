from fastadmm_kernels.runtime cimport Kernel, Values


cdef class Prox(Kernel):
    cdef readonly Py_ssize_t size
    cdef readonly double work  # where a map costs far more than a pass over its entries

    cdef int apply(self, const double* v, Values step, double* out, Py_ssize_t start,
                   Py_ssize_t count) except -1 nogil
    cdef Py_ssize_t next_boundary(self, Py_ssize_t position) noexcept nogil


cdef class Elementwise(Prox):
    pass
