from fastadmm_kernels.cones cimport Projection
from fastadmm_kernels.linalg cimport Rows
from fastadmm_kernels.runtime cimport Kernel, Team


cdef class ConicTerms(Kernel):
    cdef Projection cones
    cdef Rows M, G, F, P  # a matrix that is absent has no rows
    cdef const double* constant
    cdef const double* costs
    cdef const double* square_weights
    cdef const Py_ssize_t* twins  # NULL if no two variables are equal
    cdef Team team
    cdef double most_entries
    cdef object dissect
