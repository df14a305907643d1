from fastadmm_kernels.prox cimport Prox, Term


cdef class Membership(Term):
    cdef Projection cones
    cdef Prox projection
    cdef double sign
    cdef double* spare
