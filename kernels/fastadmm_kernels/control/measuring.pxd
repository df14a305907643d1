from fastadmm_kernels.runtime cimport Kernel
from fastadmm_kernels.stopping cimport Measures


cpdef enum:
    RUNNING = 0  # the next seven follow the members of `Status`
    SOLVED = 1
    INFEASIBLE = 2
    UNBOUNDED = 3
    ITERATION_LIMIT = 4
    TIME_LIMIT = 5
    DIVERGED = 6
    STOPPED = 7
    OVERDUE = 8  # the attempt is given up, and the run goes on with less assumed


cdef struct Judged:
    Measures measures
    bint passes
    bint wants_more  # whether a point that passes has yet to meet a second, optional test
    Py_ssize_t check  # its number in the run, from 1; zero stands for no point


cdef class Criterion(Kernel):
    cdef public object latest, best, certificate, search
    cdef object drift, ray

    cdef double work(self) except? -1 nogil
    cdef int measure(self, Algorithm algorithm, double tol, Judged* found) except -1 nogil
    cdef int keep_latest(self) except -1 nogil
    cdef int inform(self, Check check) except -1 nogil
    cdef double best_distance(self) except? -1 nogil
    cdef int take_drift(self, Algorithm algorithm) except -1 nogil
    cdef int find_proof(self, bint is_feasible) except -1 nogil
    cdef int finds_far_ray(self) except -1 nogil
    cdef int classify(self, bint has_ray, double seconds) except -1 nogil
