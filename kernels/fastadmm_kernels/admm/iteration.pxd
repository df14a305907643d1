from fastadmm_kernels.control cimport CompiledAlgorithm
from fastadmm_kernels.form cimport Point
from fastadmm_kernels.runtime cimport Kernel, Team


cdef class Iteration


cdef class Finisher(Kernel):
    cdef double expected_work(self, Iteration admm) except -1 nogil
    cdef CompiledAlgorithm take_over(self, Iteration admm, Point best, double error)
    cdef int forget(self) except -1 nogil


cdef class Iteration(CompiledAlgorithm):
    cdef readonly Splitting splitting
    cdef readonly Penalty penalty
    cdef readonly Py_ssize_t factorisations, finishes
    cdef readonly bint wants_finish
    cdef Finisher finisher
    cdef Team team
    cdef double rival_work  # the cost of a finish that the owner of the run would make itself
    cdef bint prefers_rival
    cdef bint is_slow  # whether the work that seemed to remain at the last check merited a finish
    cdef Anderson accelerator
    cdef bint is_plain, is_stale
    cdef double spent, prox_work, overhead
    cdef const double* fixed_penalty  # NULL if the penalty adapts
    cdef double* metric
    cdef double* y
    cdef double* spare

    cdef int factor(self, double* rho) except -1 nogil
    cdef int refactor_here(self) except -1 nogil
    cdef double* multipliers(self) noexcept nogil
    cdef int start_cold(self, const double* x, const double* row_y) except -1 nogil
    cdef int start_warm(self, const double* x, const double* z, const double* y) except -1 nogil
    cdef int anchor_here(self) except -1 nogil
    cdef int anchor_at(self, Point point) except -1 nogil
    cdef int begin_run(self) except -1 nogil
    cdef void follow_bounds(self) noexcept nogil
    cdef int rebalance(self, Point latest, double error, Py_ssize_t iterations, double tol,
                       double finish_work) except -1 nogil
    cdef int go_on_from(self, const Point* best, bint resumes) except -1 nogil
