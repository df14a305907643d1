from fastadmm_kernels.linalg cimport Rows
from fastadmm_kernels.runtime cimport Kernel


cdef class Frames(Kernel):
    cdef Projection cones
    cdef Rows rows
    cdef double* work

    cdef int take(self, const double* v, double* compliance) except -1 nogil


cdef double frame_entries(Projection cones) noexcept
