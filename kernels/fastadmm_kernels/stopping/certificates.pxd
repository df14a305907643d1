from fastadmm_kernels.form.lifted cimport Form, Point
from fastadmm_kernels.form.scaling cimport Scaling
from fastadmm_kernels.runtime.base cimport Kernel


cpdef enum:
    NO_PROOF = 0
    INFEASIBLE = 1
    UNBOUNDED = 2


cdef class Certificates(Kernel):
    cdef Form form
    cdef Scaling scaling
    cdef double* ray  # of the last proof: y, or x and its image
    cdef double* wanted
    cdef double* work

    cdef int find(self, Point point, const double* dx, const double* dy, bint is_infeasible,
                  double size) except -1 nogil
    cdef int finds_far_ray(self, Point point, const double* dx) except -1 nogil
    cdef int proves_infeasible(self, const double* drift, const double* x) except -1 nogil
    cdef int proves_unbounded(self, const double* drift, const double* y) except -1 nogil
    cdef int project(self, bint on_rows, bint is_dual, double* values, double* sums) except -1 nogil
    cdef int is_flat(self) except -1 nogil
    cdef double gain(self) except -1 nogil
