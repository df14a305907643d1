"""Follows a run on a presolved program, and judges its points and proofs on the original one."""

cimport cython
from libc.math cimport INFINITY, isinf

from fastadmm_kernels.control cimport (
    ACTIVE_SET, INFEASIBLE, PRESOLVE, RUNNING, SOLVED, STOPPED, Observer, Run,
)
from fastadmm_kernels.form cimport Point
from fastadmm_kernels.runtime cimport clip

# Times the tolerance. The two programs differ in their terms, so the original may pass first.
cdef double NEAR = 30
# Checks that the presolved program may pass while the original's error fails to halve.
cdef Py_ssize_t MOST_REFUSALS = 6


@cython.final
cdef class Restorer(Observer):
    """It stops the inner run if the user does, or if more accuracy there no longer helps."""

    def __init__(self, Run outer not None, Reduction reduction not None):
        self.outer, self.original, self.reduction = outer, outer.criterion, reduction
        self.multipliers, self.lifted = self.scratch(reduction.size), self.scratch(reduction.size)
        self.ray = self.scratch(self.original.data.variables + self.original.data.form.size)

    cdef void begin(self) noexcept nogil:
        self.outer.record(PRESOLVE)
        self.earlier_iterations, self.earlier_stages = self.outer.iterations, 0
        self.refusals, self.least_error = 0, INFINITY

    cdef bint has_given_up(self) noexcept nogil:
        return self.refusals > MOST_REFUSALS

    cdef void count(self, Run inner) noexcept nogil:
        """Pass on the iterations and the stages."""
        cdef Py_ssize_t k
        self.outer.iterations = self.earlier_iterations + inner.iterations
        for k in range(self.earlier_stages, inner.stage_count):
            self.outer.record(inner.stage_numbers[k])
        self.earlier_stages = inner.stage_count

    cdef int review(self, Run inner, int status) except -1 nogil:
        cdef double tol = inner.tol, error = inner.latest.measures.error
        cdef bint is_progress
        self.count(inner)
        if self.outer.observer is None and not (error <= NEAR * tol or self.outer.first_pass):
            return status
        self.judge_inner(<ProgramCriterion>inner.criterion, False)
        if self.outer.conclusion() == SOLVED or self.outer.first_pass and status > SOLVED:
            status = SOLVED
        elif status == SOLVED:
            inner.latest.measures.error = error = self.outer.latest.measures.error
            is_progress = self.outer.first_pass or error < 0.5 * self.least_error
            self.refusals = 0 if is_progress else self.refusals + 1
            self.least_error, status = min(self.least_error, error), inner.limit_reached()
        # A proof is reported once it has held for the original too.
        cdef int shown = self.outer.reported(status if status == SOLVED else RUNNING, inner.rho)
        if shown == STOPPED:
            self.refusals = 0
        return STOPPED if shown == STOPPED or self.has_given_up() else status

    cdef int judge(self, const double* x, const double* y) except -1 nogil:
        """Make the original's latest point of x and the multipliers of the presolved rows."""
        cdef Point point = self.original.latest_point
        cdef const double* low = self.original.data.folding.low
        cdef const double* high = self.original.data.folding.high
        cdef Py_ssize_t i, n = self.original.data.variables
        cdef double bound
        self.reduction.restore(x, y, point.x, point.y, False)
        for i in range(n):
            point.x[i] = clip(point.x[i], low[i], high[i])
        self.original.data.form.image_of(point.x, point.z)
        for i in range(self.original.data.form.size):
            bound = high[i] if point.y[i] > 0 else low[i]
            if point.y[i] == 0 or isinf(bound) or i < n and point.x[i] != bound:
                point.y[i], bound = 0.0, clip(point.z[i], low[i], high[i])
            point.z[i] = bound
        self.original.can_go_on = self.outer.stage_numbers[self.outer.stage_count - 1] > ACTIVE_SET
        self.outer.measure(None)
        self.outer.keep_if_best()
        return 0

    cdef int judge_inner(self, ProgramCriterion inner, bint is_best) except -1 nogil:
        cdef Point point = inner.best_point if is_best else inner.latest_point
        inner.write_multipliers(point, self.lifted, self.multipliers)
        self.original.is_sharp = inner.is_sharp
        try:
            return self.judge(point.x, self.multipliers)
        finally:
            self.original.is_sharp = False

    cdef int proves(self, ProgramCriterion inner, int status) except -1 nogil:
        """Whether the inner run's certificate, once restored, is one for the original."""
        cdef double* y = self.ray + self.original.data.variables
        cdef Point point = self.original.latest_point
        self.original.need_certificates()
        self.original.certificates.restart()
        if status == INFEASIBLE:
            if inner.data.folding.crossed >= 0:
                inner.data.folding.write_contradiction(self.multipliers)
            else:
                inner.data.folding.unfold_multipliers(inner.certificates.ray, self.multipliers)
            self.reduction.restore(NULL, self.multipliers, self.ray, y, True)
            return self.original.certificates.proves_infeasible(y, point.x)
        self.reduction.restore(inner.certificates.ray, NULL, self.ray, y, True)
        return self.original.certificates.proves_unbounded(self.ray, point.y)
