from fastadmm_kernels.form.lifted cimport Point
from fastadmm_kernels.form.scaling cimport Scaling
from fastadmm_kernels.programs.accuracy cimport Accuracy, Residuals
from fastadmm_kernels.programs.data cimport Data
from fastadmm_kernels.runtime.base cimport Kernel
from fastadmm_kernels.stopping.certificates cimport Certificates
from fastadmm_kernels.stopping.optimality cimport Optimality
from fastadmm_kernels.stopping.schedule cimport Measures


cdef enum:
    RUNNING = 0  # the rest follow the members of `Status`
    SOLVED = 1
    INFEASIBLE = 2
    UNBOUNDED = 3
    ITERATION_LIMIT = 4
    TIME_LIMIT = 5
    DIVERGED = 6
    STOPPED = 7
    POOR_START = 8  # never leaves the solver: the run goes on from cold

cdef enum:
    PRESOLVE = 0
    ACTIVE_SET = 1
    ADMM = 2
    NEWTON = 3
    HALPERN = 4
    MOST_STAGES = 24


cdef class Settings:
    cdef public double tol, time_limit, rho, relaxation
    cdef public Py_ssize_t max_iter
    cdef public bint accelerates, allows_active_set, is_osqp, is_guarded
    cdef double least_presolved  # entries of G, from which a program is presolved
    cdef public str linear_solver
    cdef Accuracy accuracy

    cdef Settings for_presolved(self, Py_ssize_t iterations)


cdef struct Judged:
    Point point
    Measures measures
    Residuals residuals  # OSQP's, if it is asked for
    Py_ssize_t check  # its number in the run, from 1
    bint passes
    double excess  # if it passes: over OSQP's criterion at the same tolerance, where that is sought


cdef class Run


cdef class Supervisor(Kernel):
    cdef int review(self, Run inner, int status, double rho) except -1 nogil


cdef class Run(Kernel):
    cdef Data data
    cdef Supervisor supervisor
    cdef bint is_sharp  # whether the points come from the active set of last resort
    cdef Settings settings
    cdef object observer
    cdef Scaling scaling
    cdef Optimality criterion
    cdef Certificates certificates
    cdef bint is_equilibrated, is_measured
    cdef Judged latest, best
    cdef Py_ssize_t iterations, checks, first_pass, lowered, stage_count
    cdef double began
    cdef char stages[MOST_STAGES]

    cdef void begin(self, double spent) noexcept nogil
    cdef int measure_data(self) except -1 nogil
    cdef void record(self, int stage) noexcept nogil
    cdef int judge(self) except -1 nogil
    cdef void keep_latest(self) noexcept nogil
    cdef int compare_with_osqp(self) except -1 nogil
    cdef int conclusion(self) noexcept nogil
    cdef int limit_reached(self) noexcept nogil
    cdef int reported(self, int status, double rho) except -1 nogil
    cdef int remark(self, const char* text) except -1 nogil
    cdef int need_certificates(self) except -1 nogil
    cdef bint holds(self, const double* x) noexcept nogil
    cdef double objective(self, const Judged* judged) noexcept nogil
    cdef void write_multipliers(self, const Judged* judged, double* lifted,
                                double* out) noexcept nogil
    cdef tuple answer(self, const Judged* judged)
    cdef int side_of(self, Point point, Py_ssize_t i) noexcept nogil
