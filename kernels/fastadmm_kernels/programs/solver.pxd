from fastadmm_kernels.admm.algorithm cimport Algorithm
from fastadmm_kernels.admm.iteration cimport Iteration
from fastadmm_kernels.linalg.kkt cimport KKT
from fastadmm_kernels.newton.finish cimport Finish
from fastadmm_kernels.programs.active_set cimport ActiveSet
from fastadmm_kernels.programs.data cimport Data
from fastadmm_kernels.programs.restorer cimport Restorer
from fastadmm_kernels.programs.run cimport Run
from fastadmm_kernels.programs.trial cimport HalpernTrial
from fastadmm_kernels.prox.proximal cimport Prox
from fastadmm_kernels.runtime.base cimport Kernel


cdef class Solver(Kernel):
    cdef readonly Data data
    cdef Run run
    cdef ActiveSet active
    cdef readonly Iteration admm
    cdef Finish finish
    cdef Prox prox
    cdef KKT analysed  # for `admm`, before that is made
    cdef Restorer restorer
    cdef readonly Solver presolved
    cdef object setting
    cdef int holder
    cdef bint has_start, has_new_system, has_new_data, may_classify, may_multiply
    cdef readonly bint may_presolve
    cdef bint has_answered, is_updated  # whether the start is an answer, and one for other data
    cdef bint is_given  # whether the start is the caller's guess
    cdef Py_ssize_t origin, cold_iterations  # before this attempt, and of the last one from cold
    cdef double cold_distance  # the size of that one's answer, over the data's
    cdef double earlier_primal, earlier_error, admm_work
    cdef double* drift

    cdef void forget(self) noexcept nogil
    cdef int begin_anew(self) except -1 nogil
    cdef Iteration latest_admm(self)
    cdef int solve(self, double spent) except -1 nogil
    cdef int verdict(self, int status) except -1 nogil
    cdef bint is_far_from_data(self) noexcept nogil
    cdef int start_again(self) except -1 nogil
    cdef void take_changes(self) noexcept nogil
    cdef int attempt(self) except -1 nogil
    cdef int by_active_set(self, double most_work) except -1 nogil
    cdef int by_sharp_active_set(self) except -1 nogil
    cdef int presolve(self) except -1
    cdef int by_presolve(self) except -1 nogil
    cdef int solve_presolved(self) except -1 nogil
    cdef int by_halpern(self) except -1 nogil
    cdef int try_halpern(self, HalpernTrial trial) except -1 nogil
    cdef void begin_stage(self, int stage) noexcept nogil
    cdef int prepare_admm(self) except -1 nogil
    cdef int make_admm(self) except -1
    cdef int by_admm(self) except -1 nogil
    cdef int check(self, Algorithm algorithm, int stage, Py_ssize_t count) except -1 nogil
    cdef int seek_proof(self, Algorithm algorithm) except -1 nogil
    cdef int classify_ray(self) except -1
    cdef double active_finish_work(self) noexcept nogil
    cdef int by_newton(self) except -1 nogil
