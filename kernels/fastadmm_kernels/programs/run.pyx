"""Follows one run on a quadratic program: its scaling, its checks, and its best point."""

from libc.math cimport INFINITY, fabs, isnan

from fastadmm_kernels.form.lifted cimport Point, copy_point, new_point
from fastadmm_kernels.form.scaling cimport Scaling
from fastadmm_kernels.programs.accuracy cimport Accuracy, Residuals, excess, measure_residuals
from fastadmm_kernels.programs.data cimport Data
from fastadmm_kernels.runtime.base cimport Kernel, copied, each_of, filled, writing
from fastadmm_kernels.runtime.deadline cimport seconds_now
from fastadmm_kernels.runtime.vectors cimport copy, count_nonzero
from fastadmm_kernels.stopping.certificates cimport Certificates
from fastadmm_kernels.stopping.optimality cimport Optimality
from fastadmm_kernels.stopping.schedule cimport Measures, is_no_worse
from fastadmm_kernels.stopping.verdict cimport passes

# Our criterion, where it joins OSQP's, is this much looser, so that it only stops wrong answers.
cdef double C_GUARD_SLACK = 100
GUARD_SLACK = C_GUARD_SLACK
# Checks that a run goes on for, once it has passed, so as to pass OSQP's criterion too. Users often
# test an answer by that, and it can be the stricter where large multipliers cancel.
cdef Py_ssize_t EXTRA_CHECKS = 20
# Entries of G. A smaller program is solved in less time than a second set-up would take.
cdef double LEAST_PRESOLVED = 1000


cdef class Settings:
    """Zero for `rho` or `relaxation` leaves the choice to the solver."""

    def __init__(self):
        self.tol, self.time_limit, self.max_iter = 0, INFINITY, 1
        self.accelerates, self.allows_active_set, self.linear_solver = True, True, "auto"
        self.least_presolved = LEAST_PRESOLVED

    def use_presolve(self, choice):
        """Always, never, or with `None` where it should pay."""
        self.least_presolved = LEAST_PRESOLVED if choice is None else 0 if choice else INFINITY

    def use_osqp_criterion(self, double absolute, double relative, bint with_gap):
        """It takes the place of ours or, if `is_guarded`, joins it."""
        self.is_osqp, self.accuracy = True, Accuracy(absolute, relative, with_gap)
        self.tol = max(absolute, relative)

    cdef Settings for_presolved(self, Py_ssize_t iterations):
        """After so many iterations on the original."""
        cdef Settings own = Settings()
        own.tol, own.time_limit = self.tol, self.time_limit
        own.max_iter = self.max_iter - iterations
        own.rho, own.relaxation, own.accelerates = self.rho, self.relaxation, self.accelerates
        own.allows_active_set, own.linear_solver = self.allows_active_set, self.linear_solver
        own.is_osqp, own.is_guarded, own.accuracy = self.is_osqp, self.is_guarded, self.accuracy
        own.least_presolved = INFINITY
        return own


cdef class Supervisor(Kernel):
    """Has the last word on each check of a run."""

    cdef int review(self, Run inner, int status, double rho) except -1 nogil:
        return status


cdef class Run(Kernel):
    """`best` outlasts the run, as the start of the next. `lowered` counts the lowered costs."""

    def __init__(self, Data data not None):
        self.data, self.scaling = data, Scaling.__new__(Scaling)
        self.scaling.attach(data.form, each_of(data.hessian.curvatures))
        self.latest.point, self.best.point = new_point(self, data.form), new_point(self, data.form)

    cdef void begin(self, double spent) noexcept nogil:
        self.began = seconds_now() - spent
        self.iterations = self.checks = self.stage_count = self.best.check = self.first_pass = 0
        if self.certificates is not None:
            self.certificates.restart()

    cdef int measure_data(self) except -1 nogil:
        """On demand, since OSQP's criterion and an active set can do without it."""
        cdef Py_ssize_t n = self.data.variables
        if self.is_measured:
            return 0
        if self.lowered or not self.is_equilibrated:
            copy(self.data.slope, self.data.q, n)
            self.scaling.equilibrate()
        self.scaling.measure_data(self.best.point.x)
        self.lowered = 0
        if not self.scaling.high_costs_matter and self.scaling.largest_dual > self.scaling.dual:
            self.lowered = self.scaling.lower_costs(self.data.q, self.data.slope)
        if self.lowered:
            self.scaling.equilibrate()
            self.scaling.measure_data(self.best.point.x)
        if not self.settings.is_osqp:
            self.scaling.require_range()
        if self.settings.is_guarded or not self.settings.is_osqp:
            if self.criterion is None:
                with gil:
                    self.criterion = Optimality(self.scaling, None, False)
            else:
                self.criterion.restart()
            self.criterion.is_feasibility_problem = not (
                self.scaling.is_curved or count_nonzero(self.data.q, n)
            )
        self.is_equilibrated = self.is_measured = True
        return 0

    cdef void record(self, int stage) noexcept nogil:
        if self.stage_count == 0 and self.lowered:
            self.stages[0], self.stage_count = PRESOLVE, 1
        if self.stage_count == 0 or self.stages[self.stage_count - 1] != stage:
            self.stage_count = min(self.stage_count + 1, <Py_ssize_t>MOST_STAGES)
            self.stages[self.stage_count - 1] = stage

    cdef int judge(self) except -1 nogil:
        """Measure `latest`."""
        cdef Measures* found = &self.latest.measures
        cdef Residuals* residuals = &self.latest.residuals
        cdef Accuracy accuracy = self.settings.accuracy
        cdef double tol = self.settings.tol, guard = 0
        self.latest.check = self.checks = self.checks + 1
        if self.criterion is not None:
            self.criterion.trusts_size = self.is_sharp
        if not self.settings.is_osqp:
            self.criterion.measure(self.latest.point, tol, found)
            self.latest.passes = passes(found.objective, found.primal, found.dual, found.gap, tol)
            self.latest.excess = 0
            return self.latest.passes and self.compare_with_osqp()
        if self.settings.is_guarded:
            self.criterion.measure(self.latest.point, C_GUARD_SLACK * tol, found)
            guard = found.error / C_GUARD_SLACK
        measure_residuals(self.data, self.latest.point, residuals)
        cdef double unit = min(accuracy.absolute / (accuracy.relative + 1e-300), 1.0) + 1e-300
        found[0] = Measures(
            residuals.objective, residuals.primal / (unit + residuals.primal_terms),
            residuals.dual / (unit + residuals.dual_terms),
            fabs(residuals.gap) / (unit + residuals.gap_terms),
            max(tol * excess(residuals, accuracy), guard),
        )
        if self.is_sharp and self.settings.is_guarded:  # OSQP's test makes no room for rounding
            found.error = min(found.error, C_GUARD_SLACK * guard)
        self.latest.passes = passes(found.objective, found.error, 0.0, 0.0, tol)
        self.latest.excess = 0
        return 0

    cdef int compare_with_osqp(self) except -1 nogil:
        """For a point that has passed, of an iteration that can go on."""
        cdef double tol = self.settings.tol
        if self.supervisor is None and self.stages[self.stage_count - 1] > ACTIVE_SET:
            measure_residuals(self.data, self.latest.point, &self.latest.residuals)
            self.latest.excess = excess(&self.latest.residuals, Accuracy(tol, tol, True))
            if self.latest.excess > 1:
                self.latest.measures.error = tol * min(self.latest.excess, C_GUARD_SLACK)
                self.first_pass = self.first_pass or self.checks
        return 0

    cdef void keep_latest(self) noexcept nogil:
        """If it is no worse than the best."""
        cdef bint is_better = is_no_worse(self.latest.measures, self.best.measures)
        if self.latest.passes != self.best.passes:
            is_better = self.latest.passes
        if self.best.check == 0 or is_better:
            copy_point(self.data.form, self.best.point, self.latest.point)
            self.best.measures, self.best.residuals = self.latest.measures, self.latest.residuals
            self.best.check, self.best.passes = self.latest.check, self.latest.passes

    cdef int conclusion(self) noexcept nogil:
        cdef bint has_diverged = isnan(self.latest.measures.objective)
        if self.latest.passes and self.latest.excess <= 1 or self.first_pass and (
            has_diverged or self.checks >= self.first_pass + EXTRA_CHECKS or self.limit_reached()
        ):
            return SOLVED
        return DIVERGED if has_diverged else RUNNING

    cdef int limit_reached(self) noexcept nogil:
        cdef double limit = self.settings.time_limit
        if self.iterations >= self.settings.max_iter:
            return ITERATION_LIMIT
        return TIME_LIMIT if limit < INFINITY and seconds_now() - self.began >= limit else RUNNING

    cdef int reported(self, int status, double rho) except -1 nogil:
        """The status, once the observer has seen the latest point."""
        if self.supervisor is not None:
            return self.supervisor.review(self, status, rho)
        if self.observer is None:
            return status
        with gil:
            return STOPPED if self.observer.add(self.answer(&self.latest), rho, status) else status

    cdef int remark(self, const char* text) except -1 nogil:
        if self.observer is not None:
            with gil:
                self.observer.going_on(text.decode())
        return 0

    cdef int need_certificates(self) except -1 nogil:
        if self.certificates is None:
            with gil:
                self.certificates = Certificates(self.scaling)
        self.certificates.tol = self.settings.tol
        return 0

    cdef bint holds(self, const double* x) noexcept nogil:
        """Whether each variable with a lowered cost is on the bound that this drives it to."""
        cdef Py_ssize_t j
        for j in range(self.data.variables if self.lowered else 0):
            if self.data.slope[j] != self.data.q[j]:
                if x[j] != (self.data.folding.low[j] if self.data.q[j] > 0
                            else self.data.folding.high[j]):
                    return False
        return True

    cdef double objective(self, const Judged* judged) noexcept nogil:
        """At the caller's costs."""
        cdef double value = judged.measures.objective
        cdef Py_ssize_t j
        for j in range(self.data.variables if self.lowered else 0):
            value += (self.data.q[j] - self.data.slope[j]) * judged.point.x[j]
        return value

    cdef void write_multipliers(self, const Judged* judged, double* lifted,
                                double* out) noexcept nogil:
        """At the caller's costs: for (x, Gx), and for the rows of A."""
        cdef Py_ssize_t j
        copy(lifted, judged.point.y, self.data.form.size)
        for j in range(self.data.variables if self.lowered else 0):
            lifted[j] -= self.data.q[j] - self.data.slope[j]
        self.data.folding.unfold_multipliers(lifted, out)

    cdef tuple answer(self, const Judged* judged):
        """x, y, the objective, the iterations, the three measures, the seconds and the lifted y."""
        cdef Py_ssize_t n = self.data.variables, m = self.data.rows, size = self.data.form.size
        cdef Measures found = judged.measures
        x, y, lifted = copied(judged.point.x, n), filled(0, m), filled(0, size)
        self.write_multipliers(judged, writing(lifted, size), writing(y, m))
        dual = found.dual if self.holds(judged.point.x) else max(found.dual, 1.0)
        return (x, y, self.objective(judged), self.iterations, found.primal, dual, found.gap,
                seconds_now() - self.began, lifted)

    cdef int side_of(self, Point point, Py_ssize_t i) noexcept nogil:
        """1 or −1 if the entry seems held by its upper or its lower bound, and otherwise 0."""
        cdef double bound = (
            self.data.folding.high[i] if point.y[i] > 0 else self.data.folding.low[i]
        )
        if fabs(point.y[i]) > self.scaling.rho * self.scaling.metric_data[i] * fabs(point.z[i]
                                                                                    - bound):
            return 1 if point.y[i] > 0 else -1
        return self.data.form.fixed[i]
