from fastadmm_kernels.cones.projection cimport Projection
from fastadmm_kernels.prox.proximal cimport Prox
from fastadmm_kernels.prox.term cimport Term


cdef class Membership(Term):
    cdef Projection cones
    cdef Prox projection
    cdef double sign
    cdef double* spare
