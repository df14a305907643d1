"""Measures the points of a program: by our criterion, by its peers' tests, or by both."""

cimport cython
from libc.math cimport INFINITY, fabs

from fastadmm_kernels.control cimport (
    INFEASIBLE, RUNNING, SOLVED, UNBOUNDED, Algorithm, Check, Criterion, Judged, Run,
)
from fastadmm_kernels.form cimport Point, Scaling, copy_point, new_point
from fastadmm_kernels.runtime cimport (
    clip, copied, copy, count_nonzero, each_of, filled, reading, scaled_peak, writing,
)
from fastadmm_kernels cimport stopping
from fastadmm_kernels.stopping cimport (
    C_ROUNDING, Certificates, Measures, Optimality, check_work, passes,
)

CHECK_OVERHEAD = 2e3  # the fixed cost of a check, in sparse multiply-adds
# Our criterion is this much looser where it joins a peer's, so that it only stops wrong answers.
cdef double GUARD_SLACK = 100


@cython.final
cdef class ProgramCriterion(Criterion):
    """`best_point` outlasts a run, as the start of the next.

    If the program restates another, `confirm((x, y, s))` measures each passing point there, and
    gives its worst residual over what is allowed. `search(data, seconds)` looks for a feasible
    point, and gives the status and the proof of infeasibility.
    """

    def __init__(self, Data data not None, search):
        self.data, self.search, self.scaling = data, search, Scaling.__new__(Scaling)
        self.scaling.attach(data.form, each_of(data.hessian.curvatures))
        self.latest_point, self.best_point = new_point(self, data.form), new_point(self, data.form)

    def latest_answer(self, Run run not None):
        """For an observer: x, y, the objective, the three measures and the lifted y."""
        return self.answer(self.latest_point, run.latest.measures)

    cdef int measure_data(self) except -1 nogil:
        """Find the scaling on demand, since an active set under a peer's tests needs none."""
        cdef Py_ssize_t n = self.data.variables
        if self.is_measured:
            return 0
        if self.lowered or not self.is_equilibrated:
            copy(self.data.slope, self.data.q, n)
            self.scaling.equilibrate()
        self.scaling.measure_data(self.best_point.x)
        self.lowered = 0
        if not self.scaling.high_costs_matter and self.scaling.largest_dual > self.scaling.dual:
            self.lowered = self.scaling.lower_costs(self.data.q, self.data.slope)
        # If most costs are high, the rest are more likely tie-breakers, and a second run is costly.
        if 2 * self.lowered > n and (self.scaling.is_curved or is_large_linear(self.data)):
            self.scaling.high_costs_matter = True
            return self.measure_data()
        if self.lowered:
            self.scaling.equilibrate()
            self.scaling.measure_data(self.best_point.x)
        if not self.settings.is_peer or self.data.cones is not None:
            self.scaling.require_range()
        if self.settings.is_guarded or not self.settings.is_peer:
            if self.optimality is None:
                with gil:
                    self.optimality = Optimality(self.scaling, None, False)
                self.optimality.conditions.takes_interior = self.data.cones is not None
            else:
                self.optimality.restart()
            self.optimality.is_feasibility_problem = not (
                self.scaling.is_curved or count_nonzero(self.data.q, n)
            )
        self.is_equilibrated = self.is_measured = True
        return 0

    cdef double work(self) except? -1 nogil:
        cdef double work = CHECK_OVERHEAD + check_work(self.data.form)
        return work / 2 if self.settings.is_peer and not self.settings.is_guarded else work

    cdef int measure(self, Algorithm algorithm, double tol, Judged* found) except -1 nogil:
        cdef Measures* measures = &found.measures
        cdef double confirmed
        if algorithm is not None:
            algorithm.write_point(self.data.form, self.latest_point)
        else:
            self.hold_to_bounds(self.latest_point)
        if self.optimality is not None:
            self.optimality.trusts_size = self.is_sharp
        if self.settings.is_peer:
            self.measure_as_peers(tol, found)
        else:
            self.optimality.measure(self.latest_point, tol, measures)
            found.passes = passes(measures.objective, measures.primal, measures.dual, measures.gap,
                                  tol)
            if found.passes and self.hides_costs(self.latest_point):
                found.passes, measures.dual, measures.error = False, 1.0, 1.0
        # If a lowered cost plays a part, the verdict starts again, and no point could be confirmed.
        if found.passes and self.confirm is not None and self.holds(self.latest_point.image):
            with gil:
                confirmed = self.confirm(self.solution(self.latest_point))
            if not confirmed <= 1:
                found.passes, measures.error = False, tol * min(confirmed, 1e300)
                measures.gap = max(measures.gap, measures.error)
        if found.passes and self.can_go_on and not self.settings.is_peer:
            self.compare_with_peers(tol, found)
        if found.passes and self.owes_step:
            found.wants_more, self.owes_step = True, False
        self.latest_primal = measures.primal
        return 0

    cdef void hold_to_bounds(self, Point point) noexcept nogil:
        """The measures take the bounds as met, which only the output of a prox is sure to do."""
        cdef const double* low = self.data.folding.low
        cdef const double* high = self.data.folding.high
        cdef Py_ssize_t i
        for i in range(self.data.variables):
            point.x[i] = clip(point.x[i], low[i], high[i])
        self.data.form.clip_to_bounds(point.z, point.z)

    cdef bint hides_costs(self, Point point) noexcept nogil:
        """Whether a linear program's multipliers are so large that its costs are their rounding."""
        if self.scaling.is_curved or self.data.cones is not None:
            return False
        cdef double peak = scaled_peak(point.y, self.optimality.inverse_root, self.data.variables)
        return 0 < self.scaling.largest_dual < C_ROUNDING * peak

    cdef int measure_as_peers(self, double tol, Judged* found) except -1 nogil:
        cdef Residuals* residuals = &self.latest_residuals
        cdef Accuracy accuracy = self.settings.accuracy
        cdef Measures guard = Measures(0, 0, 0, 0, 0)
        if self.settings.is_guarded:
            self.optimality.measure(self.latest_point, GUARD_SLACK * tol, &guard)
        measure_residuals(self.data, self.latest_point, residuals)
        cdef double unit = min(accuracy.absolute / (accuracy.relative + 1e-300), 1.0) + 1e-300
        cdef double error = max(tol * excess(residuals, accuracy), guard.error / GUARD_SLACK)
        if self.is_sharp and self.settings.is_guarded:  # the peers' tests allow for no rounding
            error = min(error, guard.error)
        found.measures = Measures(
            residuals.objective,
            max(residuals.primal / (unit + residuals.primal_terms), guard.primal / GUARD_SLACK),
            residuals.dual / (unit + residuals.dual_terms),
            fabs(residuals.gap) / (unit + residuals.gap_terms), error,
        )
        found.passes = passes(residuals.objective, error, 0.0, 0.0, tol)
        return 0

    cdef int compare_with_peers(self, double tol, Judged* found) except -1 nogil:
        """Ask for more if a passing point fails the peers' tests.

        Users often check an answer by those, and they are the stricter where large multipliers
        cancel.
        """
        measure_residuals(self.data, self.latest_point, &self.latest_residuals)
        cdef double over = excess(&self.latest_residuals, Accuracy(tol, tol, True))
        if over > 1:
            found.wants_more, found.measures.error = True, tol * min(over, GUARD_SLACK)
        return 0

    cdef int keep_latest(self) except -1 nogil:
        copy_point(self.data.form, self.best_point, self.latest_point)
        self.best_residuals = self.latest_residuals
        return 0

    cdef int inform(self, Check check) except -1 nogil:
        check.latest_point, check.best_point = self.latest_point, self.best_point
        return 0

    cdef double best_distance(self) except? -1 nogil:
        return self.scaling.distance(self.best_point.x) if self.is_measured else 0.0

    cdef int need_certificates(self) except -1 nogil:
        if self.certificates is None:
            with gil:
                self.certificates = Certificates(self.scaling)
                self.changes = self.scratch(self.data.form.size + self.data.variables)
        self.certificates.tol = self.settings.tol
        return 0

    cdef int take_drift(self, Algorithm algorithm) except -1 nogil:
        self.need_certificates()
        algorithm.write_drift(self.data.form, self.changes + self.data.form.size, self.changes)
        return True

    cdef int find_proof(self, bint is_feasible) except -1 nogil:
        cdef double size = -1
        if is_feasible:
            size = self.scaling.primal if self.optimality is None else self.optimality.primal_size
        cdef int kind = self.certificates.find(
            self.latest_point, self.changes + self.data.form.size, self.changes,
            self.latest_primal > 0, size,
        )
        if kind == stopping.NO_PROOF:
            return RUNNING
        return INFEASIBLE if kind == stopping.INFEASIBLE else UNBOUNDED

    cdef int finds_far_ray(self) except -1 nogil:
        if self.suggested_ray is not None:
            with gil:
                ray, self.suggested_ray = self.suggested_ray, None
                if self.certificates.unboundedness(ray) is not None:
                    return True
        return self.certificates.finds_far_ray(self.latest_point,
                                               self.changes + self.data.form.size)

    cdef int classify(self, bint has_ray, double seconds) except -1 nogil:
        cdef Py_ssize_t size = self.data.form.size
        if self.search is None:
            return RUNNING
        with gil:
            status, proof = self.search(self.data, seconds)
            if status == INFEASIBLE:
                copy(self.certificates.ray, reading(proof, size), size)
                return INFEASIBLE
            return UNBOUNDED if has_ray and status == SOLVED else RUNNING

    cdef bint holds(self, const double* x) noexcept nogil:
        """Whether each variable with a lowered cost is on the bound that the cost drives it to."""
        cdef const double* low = self.data.folding.low
        cdef const double* high = self.data.folding.high
        cdef Py_ssize_t j
        if self.lowered:
            for j in range(self.data.variables):
                if self.data.slope[j] != self.data.q[j]:
                    if x[j] != (low[j] if self.data.q[j] > 0 else high[j]):
                        return False
        return True

    cdef double objective(self, Point point, double lowered_objective) noexcept nogil:
        """The objective at the caller's costs, from the one that was measured."""
        cdef double value = lowered_objective
        cdef Py_ssize_t j
        if self.lowered:
            for j in range(self.data.variables):
                value += (self.data.q[j] - self.data.slope[j]) * point.x[j]
        return value

    cdef void write_multipliers(self, Point point, double* lifted, double* out) noexcept nogil:
        """The multipliers at the caller's costs: for (x, Gx), and for the rows of A."""
        cdef Py_ssize_t j
        copy(lifted, point.y, self.data.form.size)
        if self.lowered:
            for j in range(self.data.variables):
                lifted[j] -= self.data.q[j] - self.data.slope[j]
        self.data.folding.unfold_multipliers(lifted, out)

    cdef tuple answer(self, Point point, Measures found):
        """x, y, the objective, the three measures and the lifted y."""
        cdef Py_ssize_t n = self.data.variables, m = self.data.rows, size = self.data.form.size
        x, y, lifted = copied(point.x, n), filled(0, m), filled(0, size)
        self.write_multipliers(point, writing(lifted, size), writing(y, m))
        dual = found.dual if self.holds(point.x) else max(found.dual, 1.0)
        return x, y, self.objective(point, found.objective), found.primal, dual, found.gap, lifted

    cdef tuple solution(self, Point point):
        """x, y and s, as in Ax + s = upper."""
        cdef Py_ssize_t m = self.data.rows
        x, y = self.answer(point, Measures(0, 0, 0, 0, 0))[:2]
        s = filled(0, m)
        self.write_slacks(point, writing(y, m), writing(s, m))
        return x, y, s

    cdef void write_slacks(self, Point point, double* y, double* s) noexcept nogil:
        """It also puts the multipliers of inequalities in their cone."""
        cdef Py_ssize_t i
        for i in range(self.data.rows - self.data.folding.cone_rows):
            if self.data.lower[i] == -INFINITY:
                y[i] = max(y[i], 0.0)
        self.data.write_slacks(point.image, point.z, False, s)

    cdef int side_of(self, Point point, Py_ssize_t i) noexcept nogil:
        """1 or −1 if the entry seems held by its upper or its lower bound, and otherwise 0."""
        cdef double bound = (
            self.data.folding.high[i] if point.y[i] > 0 else self.data.folding.low[i]
        )
        cdef double unit = self.scaling.rho * self.scaling.metric_data[i]
        if fabs(point.y[i]) > unit * fabs(point.z[i] - bound):
            return 1 if point.y[i] > 0 else -1
        return self.data.form.fixed[i]
