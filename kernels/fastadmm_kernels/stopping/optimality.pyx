"""The general stopping criterion, which docs/solved.md states in formulas."""

from libc.math cimport INFINITY, NAN, fabs, isfinite

from fastadmm_kernels.form cimport (
    BOUNDS_ONLY, FINITE, PIECEWISE_LINEAR, SET, Evaluation, Form, Point, Scaling, Slot, point_of,
)
from fastadmm_kernels.linalg cimport Matrix
from fastadmm_kernels.prox cimport Term
from fastadmm_kernels.runtime cimport (
    CHECK_ENTRY_WORK, CHECK_WORK, PYTHON_TERM_WORK, Histogram, Kernel, Reference, add_multiple,
    are_finite, at, clear, clip, copied, copy, count_nonzero, dot, each_of, filled, find_magnitudes,
    floors_of, peak_of, reading, reference_of, scaled_peak, shared_dot, shared_largest, within,
)

# A fraction of the terms inside a subgradient, when the constraint's term is smaller.
cdef double C_INNER_SHARE = 1e-2
INNER_SHARE = C_INNER_SHARE
cdef double TRACE_SIZE = 100  # times tol and the floor: a smaller variable makes no trace term
cdef double MOST_TRACE_SIZE = 1e-4  # a fraction of the floor, whatever the tolerance
cdef double MOST_TRACE_ERROR = 100  # times tol, so that such a point still ranks as a good one
# Passing points that are refused for a trace term. By then Newton steps have had their turn, and
# the residuals are as small as this problem lets them be.
cdef Py_ssize_t MOST_TRACE_REFUSALS = 60
# A refusal with no progress counts once more for each so many entries. A large problem has a trace
# term by chance, and no active set to resolve it once Newton steps have stalled.
cdef Py_ssize_t STALL_SIZE = 200, FEWEST_STALLS = 2
# On the size up to which cancelling terms count, for a point that cannot have run away. It admits
# the rounding error of an answer that is 1e12 times the data.
cdef double TRUST = 1e4
# Times the largest datum: the most that a row's terms count where no cost holds x back. Far out in
# a cone, any violation would look small.
cdef double FARTHEST_TERMS = 100
# Beside a close fit, a faint penalty decides the answer, so the objective has not vanished until
# that penalty has. This is the least fraction of the typical slope that is heeded.
cdef double FAINTEST_PENALTY = 1e-7
cdef double CHECK_PRODUCTS = 1.5  # products with the whole matrix in a check, on average


cpdef double check_work(Form form) noexcept nogil:
    cdef Py_ssize_t k
    cdef double work = CHECK_WORK + CHECK_ENTRY_WORK * form.size
    work += CHECK_PRODUCTS * form.product_work
    for k in range(form.slot_count):
        if form.slots[k].kind > PIECEWISE_LINEAR and (<Term>form.slots[k].term).calls_python:
            work += PYTHON_TERM_WORK
    return work


cdef class Optimality(Kernel):
    """`coupling` is the constraint's matrix, by blocks, unless that is all of G and one block.

    Without costs, zero is a multiplier at every feasible point, so `is_feasibility_problem` sets y
    to that. `trusts_size` is set while an active set, whose points have the least norm, is judged.
    """

    def __init__(self, Scaling scaling not None, Matrix coupling, bint is_feasibility_problem):
        cdef Form form = scaling.form
        cdef Py_ssize_t k, n = form.variables
        if (
            coupling is not None
            and (coupling.rows, coupling.columns) != (form.constraint_end - n, n)
        ):
            raise ValueError("the constraint does not fit the form")
        self.form, self.scaling, self.coupling = form, scaling, coupling
        self.is_feasibility_problem = is_feasibility_problem
        self.conditions = Conditions(scaling)
        self.row_summands, self.column_summands = Summands(form, 0, 1), Summands(form, 1, 0)
        self.inverse_root, self.gradient = self.unset(form.size), self.unset(2 * n)
        self.adjoint, self.excess = self.gradient + n, self.conditions.excess
        self.starts = self.index_scratch(form.slot_count + 2)
        self.least_terms, self.ranges = self.scratch(form.slot_count + 1), 1
        for k in range(form.slot_count):
            if form.slots[k].first >= n:
                self.starts[self.ranges] = form.slots[k].first
                self.ranges += 1
        self.starts[self.ranges] = form.size
        self.restart()

    def refresh(self):
        self.restart()

    def assess(self, iterate, double tol, rounding=None):
        """The image, the stationarity, the objective and the measures. It may improve z and y.

        `rounding` is what the rounding of x has added to the quadratic's gradient and to the rows.
        """
        if rounding is not None:
            self.rounding = reading(rounding, self.form.size)
        image, stationarity = filled(0, self.form.size), filled(0, self.form.variables)
        cdef Point point = point_of(self.form, iterate, image, stationarity)
        cdef Measures found
        try:
            with nogil:
                self.measure(point, tol, &found)
        finally:
            self.rounding = NULL
        return image, stationarity, found.objective, found.primal, found.dual, found.gap

    cdef void restart(self) noexcept nogil:
        """Take note that the scaling has changed."""
        cdef Py_ssize_t i
        self.primal_size, self.dual_size = self.scaling.primal, self.scaling.dual
        self.row_summands.reuses_left = self.column_summands.reuses_left = self.trace_refusals = 0
        self.least_mismatch = INFINITY
        for i in range(self.form.size):
            self.inverse_root[i] = 1 / self.scaling.root_data[i]

    cdef int measure(self, Point point, double tol, Measures* found) except -1 nogil:
        cdef Py_ssize_t n = self.form.variables, size = self.form.size
        cdef Evaluation quadratic
        found[0] = Measures(NAN, NAN, NAN, NAN, INFINITY)
        self.form.image_of(point.x, point.image)
        if self.is_feasibility_problem:
            clear(point.y, size)
        self.form.quadratic.evaluate(point.x, self.gradient, &quadratic)
        if self.rounding != NULL:
            add_multiple(self.gradient, -1.0, self.rounding, n)
            add_multiple(point.image + n, -1.0, self.rounding + n, size - n)
        self.take_gradients(point)
        self.form.G.product(True, point.y + n, self.adjoint, False)
        # Where the data suggest no size, the first iterate sets one.
        self.primal_size = self.primal_size or scaled_peak(point.z, self.scaling.root_data, size)
        self.dual_size = self.dual_size or scaled_peak(point.y, self.inverse_root, size)
        self.conditions.feasibility(point)
        cdef Reference points = within(self.primal_reference(), tol, self.scaling.typical_root)
        cdef double trust = TRUST if self.trusts_size else 1.0
        points.ceiling *= trust
        self.conditions.stationarity(point, self.gradient, self.adjoint, points.floor,
                                     points.ceiling)
        if not (isfinite(quadratic.value) and self.conditions.is_finite):
            return 0
        cdef Reference slopes = self.dual_reference()
        slopes.ceiling *= trust
        found.primal = self.primal_error(point, points, tol)
        found.dual = self.dual_error(point, slopes, tol)
        cdef double typical_slope = slopes.floor
        if self.scaling.is_curved and max(found.primal, found.dual) <= tol:
            typical_slope = clip(self.penalty_slope() or typical_slope,
                                 FAINTEST_PENALTY * typical_slope, typical_slope)
        self.measure_gap(point, quadratic, points.floor * typical_slope, found)
        found.error = worst_measure(found.objective, found.primal, found.dual, found.gap)
        if found.error <= tol and self.form.has_wide_range and found.primal > 0:
            found.primal = max(found.primal, self.trace_error(point, points.floor, tol))
            found.error = max(found.error, found.primal)
        return 0

    cdef double penalty_slope(self) noexcept nogil:
        """That of the finite terms, for each variable, in equilibrated units."""
        cdef double total = 0
        cdef Py_ssize_t i, k
        cdef Slot* slot
        for k in range(self.form.slot_count):
            slot = &self.form.slots[k]
            if PIECEWISE_LINEAR <= slot.kind <= FINITE:
                for i in range(slot.first, slot.last):
                    total += at(slot.slope, i) * self.inverse_root[i]
        return total / self.form.variables

    cdef double trace_error(self, Point point, double floor, double tol) except -1 nogil:
        """Over `tol` if the residuals could hide a trace term, and the run may yet resolve it."""
        cdef Py_ssize_t n = self.form.variables
        if self.trace_refusals >= MOST_TRACE_REFUSALS:
            return 0
        cdef double allowed = trace_accuracy(self.scaling, point.x, point.y,
                                             min(TRACE_SIZE * tol, MOST_TRACE_SIZE) * floor, tol)
        cdef double worst = scaled_peak(self.conditions.mismatch + n, self.scaling.root_data + n,
                                        self.form.size - n)
        self.form.release_rows()
        # No run gets below the rounding of the largest terms.
        allowed = max(allowed, C_ROUNDING * scaled_peak(point.z, self.scaling.root_data,
                                                        self.form.size))
        if worst > allowed:
            self.trace_refusals += 1 if worst < 0.5 * self.least_mismatch else min(
                1 + self.form.size // STALL_SIZE, MOST_TRACE_REFUSALS // FEWEST_STALLS
            )
            self.least_mismatch = min(self.least_mismatch, worst)
        return tol * min(worst / allowed, MOST_TRACE_ERROR) if worst > allowed else 0.0

    cdef int take_gradients(self, Point point) except -1 nogil:
        """A smooth term needs no z of its own."""
        cdef Py_ssize_t k
        for k in range(self.form.slot_count):
            if self.form.slots[k].is_smooth:
                take_gradient(&self.form.slots[k], point, self.conditions.mismatch)
        return 0

    cdef Reference primal_reference(self) noexcept nogil:
        cdef double one = self.scaling.typical_root
        cdef Histogram sizes
        find_magnitudes(self.form.team, &sizes, self.conditions.primal_data,
                        each_of(self.inverse_root), self.form.size)
        cdef Reference found = reference_of(&sizes, one, self.primal_size, self.conditions.reach)
        cdef double largest_bound = peak_of(&sizes)
        if self.scaling.is_curved:
            # A faint curvature has a far minimiser, so these may lower the floor but not raise it.
            find_magnitudes(self.form.team, &sizes, self.conditions.minimisers,
                            each_of(self.inverse_root), self.form.variables)
            found.floor = min(found.floor, floors_of(&sizes, one, largest_bound).floor or INFINITY)
        return found

    cdef Reference dual_reference(self) noexcept nogil:
        cdef Histogram costs
        find_magnitudes(self.form.team, &costs, self.conditions.dual_data,
                        each_of(self.scaling.root_data), self.form.size)
        return reference_of(&costs, 1 / self.scaling.typical_root, self.dual_size,
                            self.conditions.steepest)

    cdef double primal_error(self, Point point, Reference reference, double tol) except -1 nogil:
        cdef double* terms = self.conditions.primal_terms
        cdef Py_ssize_t i
        if self.is_feasibility_problem and reference.ceiling:
            for i in range(self.form.size):
                terms[i] = min(terms[i], FARTHEST_TERMS * reference.ceiling * self.inverse_root[i])
        if self.form.blocks > 1 and self.form.constraint_end > self.form.variables:
            with gil:
                self.least_terms[1] = (<object>self.coupling).largest_term(
                    copied(point.x, self.form.variables)
                )
        cdef Side side = Side(
            self.form.size, self.conditions.mismatch, self.conditions.primal_terms,
            each_of(self.conditions.primal_data), each_of(self.inverse_root), reference,
            self.ranges, self.starts, self.least_terms, <void*>self.form.team,
        )
        return error_of(&side, self.row_summands, point.x, tol)

    cdef double dual_error(self, Point point, Reference reference, double tol) except -1 nogil:
        cdef Py_ssize_t n = self.form.variables
        cdef Side side = Side(
            n, self.excess, self.conditions.dual_terms, each_of(self.conditions.dual_data),
            each_of(self.scaling.root_data), reference, 1, self.starts, self.least_terms,
            <void*>self.form.team,
        )
        cdef double error = error_of(&side, self.column_summands, point.y + n, tol)
        if self.form.constraint_end == n or error > tol:
            return error
        # The terms of a subgradient may cancel, and the constraint's y must still be accurate.
        if self.form.size > self.form.constraint_end:
            self.coupling.product(True, point.y + n, self.adjoint, False)
        cdef double terms = max(self.largest(self.adjoint),
                                C_INNER_SHARE * self.largest(side.terms))
        cdef double ceiling = reference.ceiling * self.largest(self.scaling.root_data)
        return max(error, relative_error(self.largest(self.excess), terms, ceiling, 0.0))

    cdef double largest(self, const double* values) noexcept nogil:
        """Over the variables."""
        return shared_largest(self.form.team, values, self.form.variables)

    cdef int measure_gap(self, Point point, Evaluation quadratic, double unit,
                         Measures* found) except -1 nogil:
        """With the objective. `unit` is a typical variable's part in them."""
        cdef const double* mismatch = self.conditions.mismatch
        cdef double objective = quadratic.value, magnitude = quadratic.magnitude, value, inner
        cdef double excess = -shared_dot(self.form.team, point.y, mismatch, self.form.size)
        cdef double excess_in_cones = 0
        cdef Py_ssize_t k
        cdef Slot* slot
        for k in range(self.form.slot_count):
            slot = &self.form.slots[k]
            if slot.kind == BOUNDS_ONLY:
                if self.conditions.takes_interior:
                    excess_in_cones += complementarity(slot, point)
                continue
            if slot.is_cone:  # a point from its interior is only nearly complementary
                excess_in_cones += fabs(dot(point.y + slot.first, point.z + slot.first,
                                            slot.last - slot.first))
                continue
            value = inner = value_at(slot, point.z, True)
            if slot.kind != SET and count_nonzero(mismatch + slot.first, slot.last - slot.first):
                value = value_at(slot, point.image, False)
                value = inner if value == INFINITY else value
            objective, excess = objective + value, excess + (value - inner)
            magnitude = max(magnitude, fabs(value))
        # A constant or an outlier adds to the objective, but not to the part that moves with x.
        cdef double moving = self.conditions.pairing + quadratic.quadratic_form
        cdef double data = self.form.variables * unit
        cdef double size = min(fabs(objective), max(moving, data))
        cdef double gap = fabs(shared_dot(self.form.team, point.x, self.excess,
                                          self.form.variables)) + fabs(excess)
        found.objective = objective
        found.gap = relative_error(gap + excess_in_cones, size, min(magnitude, moving), data)
        return 0


cdef double complementarity(const Slot* slot, Point point) noexcept nogil:
    """Σ|y|·(the distance of z from the bound that y presses on)."""
    cdef double total = 0
    cdef Py_ssize_t i
    for i in range(slot.first, slot.last):
        if point.y[i] != 0:
            total += point.y[i] * (at(slot.upper if point.y[i] > 0 else slot.lower, i) - point.z[i])
    return total


cdef double value_at(const Slot* slot, const double* z, bint is_prox) except? -1 nogil:
    """The term's value, with every set counted as zero, because feasibility is measured apart."""
    cdef double away, value = 0
    cdef Py_ssize_t i
    if slot.kind != PIECEWISE_LINEAR:
        return (<Term>slot.term).value(z + slot.first, is_prox)
    for i in range(slot.first, slot.last):
        away = z[i] - at(slot.breakpoint, i)
        value += max(at(slot.left, i) * away, at(slot.right, i) * away)
    return value


cdef int take_gradient(const Slot* slot, Point point, double* spare) except -1 nogil:
    """Put z at the image and y at the gradient there, if that is finite."""
    cdef Py_ssize_t count = slot.last - slot.first
    (<Term>slot.term).write_gradient(point.image + slot.first, spare)
    if are_finite(spare, count):
        copy(point.z + slot.first, point.image + slot.first, count)
        copy(point.y + slot.first, spare, count)
    return 0
