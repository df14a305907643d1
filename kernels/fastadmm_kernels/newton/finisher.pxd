from fastadmm_kernels.admm cimport Finisher
from fastadmm_kernels.form cimport Scaling


cdef class NewtonFinisher(Finisher):
    cdef public double share
    cdef object conic_terms
    cdef bint projects, has_nonsymmetric
    cdef double overhead, longest_burst, step_work, set_up_work
    cdef Layout layout
    cdef ConicKKT kkt

    cdef bint is_ready(self) noexcept nogil
    cdef CompiledAlgorithm restart_from(self, Iteration admm, Point answer)
    cdef int is_affordable(self, Scaling scaling) except -1
