cimport cython
from fastadmm_kernels.form cimport Form, Point, Scaling
from fastadmm_kernels.linalg cimport KKT
from fastadmm_kernels.runtime cimport Kernel
from fastadmm_kernels.stopping cimport Measures


cdef struct Pace:
    double work  # the cost of one iteration
    double shortest, first, longest  # iterations in a burst
    double threads  # the number that share an iteration evenly


@cython.final
cdef class Check:
    cdef public object latest, best
    cdef readonly Measures measures  # those of the latest point
    cdef readonly Py_ssize_t iterations, max_iter
    cdef readonly double tol
    cdef bint has_improved  # whether the present algorithm found the best point
    cdef Form form
    cdef Point latest_point, best_point

    cdef int locate_points(self, Form form) except -1


cdef class Algorithm(Kernel):
    cdef public double rho, shortest_burst, first_burst, longest_burst
    cdef public int threads
    cdef public bint has_given_up

    cdef int write_pace(self, Pace* pace) except -1 nogil
    cdef double current_rho(self) except? -1 nogil
    cdef Py_ssize_t burst(self, Py_ssize_t count, double shortfall) except -1 nogil
    cdef int write_point(self, Form form, Point point) except -1 nogil
    cdef int write_drift(self, Form form, double* dx, double* dy) except -1 nogil
    cdef int seems_to_diverge(self) except -1 nogil
    cdef int tune(self, Check check) except -1 nogil
    cdef bint may_hand_over(self) noexcept nogil


cdef class CompiledAlgorithm(Algorithm):
    cdef Form form
    cdef readonly Scaling scaling
    cdef readonly KKT linear

    cdef double iteration_work(self) noexcept nogil
