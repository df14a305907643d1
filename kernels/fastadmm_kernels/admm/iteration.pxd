from fastadmm_kernels.admm.algorithm cimport Algorithm
from fastadmm_kernels.admm.anderson cimport Anderson
from fastadmm_kernels.admm.penalty cimport Penalty
from fastadmm_kernels.admm.splitting cimport Splitting
from fastadmm_kernels.form.lifted cimport Point


cdef class Iteration(Algorithm):
    cdef readonly Splitting splitting
    cdef readonly Penalty penalty
    cdef readonly Py_ssize_t factorisations, finishes
    cdef readonly bint wants_finish
    cdef bint is_slow  # whether the work that seemed to remain at the last check merited a finish
    cdef Anderson accelerator
    cdef bint is_plain, is_stale
    cdef double spent, prox_work, overhead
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
    cdef int tune(self, Point latest, double error, Py_ssize_t iterations, double tol,
                  double finish_work) except -1 nogil
    cdef void lend(self) noexcept nogil
    cdef int go_on_from(self, const Point* best, bint resumes) except -1 nogil
