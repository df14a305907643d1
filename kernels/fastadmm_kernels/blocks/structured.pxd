from fastadmm_kernels.linalg cimport SparseFactor


cdef class StructuredFactor(SparseFactor):
    cdef str name
    cdef double entries, work, solve_work

    cdef int lay_out(self) except -1
    cdef void take_values(self, const double* source, const Py_ssize_t* picks) noexcept nogil
