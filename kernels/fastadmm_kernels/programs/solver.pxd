cimport cython
from fastadmm_kernels.admm cimport Iteration
from fastadmm_kernels.control cimport Run
from fastadmm_kernels.linalg cimport KKT
from fastadmm_kernels.newton cimport NewtonFinisher
from fastadmm_kernels.runtime cimport Kernel

cdef enum:
    NOBODY = -1  # as the `holder` of the last answer
    PIVOTS = -3  # likewise
    SWITCHING = -2  # likewise; it is reported as an active set


@cython.final
cdef class Solver(Kernel):
    cdef readonly Data data
    cdef Run run
    cdef ProgramCriterion criterion
    cdef ActiveSet active
    cdef Switching switching
    cdef readonly Iteration admm
    cdef NewtonFinisher finisher
    cdef KKT analysed  # for `admm`, before that is made
    cdef Restorer restorer
    cdef readonly Solver presolved
    cdef object setting
    cdef readonly object simplex
    cdef bint has_basis  # whether `simplex` is at the last answer
    cdef int pivot_wait, pivot_failures
    cdef double cold_work  # that of the last answer from cold
    cdef int holder
    cdef int start  # the kind of start that the next solve has, as `Run` names them
    cdef bint has_new_system, has_new_data, may_multiply, may_switch, is_presolved
    cdef readonly bint may_presolve
    cdef readonly bint keeps_blocks  # whether presolve has spared them
    cdef bint has_sought_blocks, has_stalled  # the second is of Newton steps on spared blocks
    cdef bint admm_has_solved  # the last time that it ran, with no Newton steps
    cdef bint has_answered  # whether the start is the answer of an earlier solve

    cdef void forget(self) noexcept nogil
    cdef int start_at(self, const double* x, const double* y, int kind) except -1 nogil
    cdef int begin_anew(self) except -1 nogil
    cdef Iteration latest_admm(self)
    cdef int solve(self, double spent) except -1 nogil
    cdef int verdict(self, int status) except -1 nogil
    cdef void start_again(self) noexcept nogil
    cdef void take_changes(self) noexcept nogil
    cdef int measure_data(self) except -1 nogil
    cdef int attempt(self) except -1 nogil
    cdef int by_active_set(self, double most_work) except -1 nogil
    cdef int by_sharp_active_set(self) except -1 nogil
    cdef int prepare_admm(self, bint skips_admm) except -1 nogil
    cdef int make_admm(self) except -1
    cdef bint restarts_newton(self) noexcept nogil
    cdef int by_admm(self) except -1 nogil
    cdef int iterate(self) except -1 nogil
    cdef double active_finish_work(self) noexcept nogil
