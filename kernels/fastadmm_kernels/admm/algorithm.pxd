from fastadmm_kernels.form.lifted cimport Form, Point
from fastadmm_kernels.form.scaling cimport Scaling
from fastadmm_kernels.linalg.kkt cimport KKT
from fastadmm_kernels.runtime.base cimport Kernel


cdef class Algorithm(Kernel):
    cdef Form form
    cdef Scaling scaling
    cdef readonly KKT linear
    cdef readonly double rho

    cdef Py_ssize_t burst(self, Py_ssize_t count, double shortfall) except -1 nogil
    cdef int write_point(self, Point point) except -1 nogil
    cdef int write_drift(self, double* dx, double* dy) except -1 nogil
    cdef double iteration_work(self) noexcept nogil
