cimport cython
from fastadmm_kernels.runtime cimport Kernel


cpdef enum:  # where an attempt starts
    COLD = 0
    RESUMED = 1  # a point that is kept whatever happens
    GUESS = 2  # the caller's point, which is given up if the run is slow and stays far away
    UPDATED = 3  # the answer for other data, which is given up if the run is slow or ends far away

cdef enum:  # the first entries of `STAGES`
    PRESOLVE = 0
    ACTIVE_SET = 1
    ADMM = 2
    NEWTON = 3
    HALPERN = 4
    MOST_STAGES = 24


cdef class Run


cdef class Observer(Kernel):
    cdef int review(self, Run run, int status) except -1 nogil


@cython.final
cdef class Run(Kernel):
    cdef public double tol, time_limit
    cdef public Py_ssize_t max_iter, iterations
    cdef public bint is_plain, keeps_last, checks_each_iteration
    cdef public Observer observer
    cdef public object stops
    cdef readonly Algorithm algorithm
    cdef readonly Criterion criterion
    cdef readonly Check check
    cdef readonly int status
    cdef readonly double rho
    cdef Judged latest, best
    cdef double began
    cdef double work  # that of the iterations so far
    cdef Py_ssize_t checks, first_pass, stage_count
    cdef int stage_numbers[MOST_STAGES]
    # The present algorithm: its stage, and the iterations and checks before it took over.
    cdef int stage
    cdef bint is_global
    cdef Py_ssize_t stage_origin, stage_checks
    # The present attempt.
    cdef readonly int start
    cdef Py_ssize_t origin, next_stall, failed_finishes, reported_finishes
    cdef double budget, earlier_primal, earlier_error
    cdef bint may_classify
    # The last answer from cold: its iterations, and its size over that of the data.
    cdef public Py_ssize_t cold_iterations
    cdef public double cold_distance

    cpdef void begin(self, double spent) noexcept nogil
    cdef void begin_attempt(self, int start) noexcept nogil
    cdef int take_up(self, Algorithm algorithm) except -1 nogil
    cdef void forget_progress(self) noexcept nogil
    cdef void record(self, int stage) noexcept nogil
    cdef int take_burst(self) except -1 nogil
    cpdef int judge(self) except -1 nogil
    cdef int tune(self) except -1 nogil
    cdef int measure(self, Algorithm algorithm) except -1 nogil
    cdef int keep_if_best(self) except -1 nogil
    cdef int conclusion(self) noexcept nogil
    cdef int seek_proof(self) except -1 nogil
    cdef bint is_lost(self) noexcept nogil
    cdef bint has_stalled(self) noexcept nogil
    cdef int has_overrun(self) except -1 nogil
    cdef int is_far(self) except -1 nogil
    cpdef int keeps_answer(self) except -1 nogil
    cpdef int limit_reached(self) noexcept nogil
    cpdef double elapsed(self) noexcept nogil
    cpdef double seconds_left(self) noexcept nogil
    cdef int reported(self, int status, double rho) except -1 nogil
    cdef int remark(self, const char* text) except -1 nogil
