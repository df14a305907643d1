"""Proofs that a problem has no feasible point, or no lowest one, from how the iterates drift.

A drift is only a candidate. It is refined until its equations hold entry by entry, and it is a
proof if it then still lies in its cones and its value is below zero by more than rounding.
"""

from libc.math cimport INFINITY, fabs, isinf, sqrt

from fastadmm_kernels.form cimport PIECEWISE_LINEAR, Point, Scaling, Slot, point_of
from fastadmm_kernels.prox cimport Term
from fastadmm_kernels.runtime cimport (
    Kernel, at, clear, copied, copy, dot, filled, reading, scaled_peak,
)

# Iterations of the search for a feasible point that decides between unbounded and infeasible. It
# runs at most once, inside the caller's solve.
SEARCH_BUDGET = 5000

cdef double ROUGH = 1e-3  # the largest error in norm of a candidate that is worth refining
cdef double CLOSE = 1e-6  # a candidate with less, if it is refused, hints at a very large answer
cdef double EXACT = 1e-12  # the largest residual of a proof's equation, over its terms
# Each failed attempt raises the allowed residual by this factor, up to a limit. It is higher
# with curved cones, whose projections undo part of each correction.
cdef double EASING = 4, LINEAR_LIMIT = 1e-10, CONIC_LIMIT = 1e-9
cdef double NOISE_STEP = 30  # between the levels below which entries are tried as zeros
cdef double CANDIDATE_REACH = 3  # a candidate must rule out points this many times those seen
cdef double REACH = 1e4  # and a proof, this many times
cdef double MARGIN = 1e-10  # relative to the terms of a sum, so that its sign is not rounding
# A share of the tolerance, and a limit. Data that contradict each other by less were only rounded.
cdef double SLIGHT = 0.1, MOST_SLIGHT = 1e-7
cdef double ERROR_MARGIN = 100  # the same, as a multiple of the equations' relative residual
cdef double PROGRESS = 0.3  # the factor on a candidate's error that earns a new attempt at once
# The steps of conjugate gradients, in one attempt.
cdef Py_ssize_t FIRST_STEPS = 100, MOST_STEPS = 5000
cdef Py_ssize_t FACTOR_STEPS = 400  # that cost about as much as a correction by a factorisation
cdef double STALLED = 1e-2  # a correction that leaves more of the residual calls for one
cdef int MOST_ROUNDS = 30  # the rounds of correcting and projecting, in one attempt
cdef double FLAT = 1e-6  # the largest curvature along a candidate ray, relative to the diagonal
cdef double SLIGHTLY_CONCAVE = 3e-8  # more negative curvature is not a null space's rounding
cdef double CONCAVE = 5e-6  # nor is this explained by rounding the Hessian to six digits
cdef double NEARLY_FEASIBLE = 1e-6  # an unbounded problem's residual, relative to the data
cdef double FAR = 1e4  # times the size of the data: such a point may never look feasible


cdef class Certificates(Kernel):
    """`refusals` counts the close candidates of this run that turned out to be no proof.

    `tol` is the run's tolerance, or zero where a proof that was found is only checked again.
    """

    def __init__(self, Scaling scaling not None):
        cdef Py_ssize_t size = scaling.form.size
        self.scaling, self.form, self.ray = scaling, scaling.form, self.scratch(3 * size)
        self.wanted, self.work = self.ray + size, self.ray + 2 * size
        if not self.form.is_piecewise_linear:
            self.moved = self.scratch(size)
        self.restart()

    def begin_run(self):
        self.restart()

    cdef void restart(self) noexcept nogil:
        """Before a run, or before a candidate that will be offered only once."""
        self.attempts, self.waited, self.refusals, self.attempted_error = 0, 0, 0, INFINITY

    def search(self, iterate, image, dx, dy, bint is_infeasible, double size):
        """The kind of proof that the last changes in x and y hold, and its direction.

        `size` is that of the data if the point counts as feasible, and otherwise negative.
        """
        cdef Py_ssize_t n = self.form.variables, count = self.form.size
        kind = self.find(point_of(self.form, iterate, image, None), reading(dx, n),
                         reading(dy, count), is_infeasible, size)
        return kind, copied(self.ray, count if kind == INFEASIBLE else n) if kind else None

    def far_ray(self, iterate, dx):
        cdef Py_ssize_t n = self.form.variables
        found = self.finds_far_ray(point_of(self.form, iterate, None, None), reading(dx, n))
        return copied(self.ray, n) if found else None

    def infeasibility(self, direction):
        """The proof that lies near this y, or `None`."""
        cdef Py_ssize_t size = self.form.size
        zeros = filled(0, size)
        self.restart()
        found = self.proves_infeasible(reading(direction, size), reading(zeros, size))
        return copied(self.ray, size) if found else None

    def unboundedness(self, direction):
        """The ray of unbounded descent that lies near this one, or `None`."""
        cdef Py_ssize_t n = self.form.variables, size = self.form.size
        zeros = filled(0, size)
        self.restart()
        found = self.proves_unbounded(reading(direction, n), reading(zeros, size))
        return copied(self.ray, n) if found else None

    cdef int find(self, Point point, const double* dx, const double* dy, bint is_infeasible,
                  double size) except -1 nogil:
        cdef Py_ssize_t i
        cdef double limit = NEARLY_FEASIBLE * size
        if is_infeasible and self.proves_infeasible(dy, point.x):
            return INFEASIBLE
        # A point that runs away makes any residual look small beside its own terms.
        for i in range(self.form.size):
            if not fabs(point.image[i] - point.z[i]) * self.scaling.root_data[i] <= limit:
                return NO_PROOF
        if scaled_peak(point.z, self.scaling.root_data, self.form.size) > FAR * size:
            return NO_PROOF
        return UNBOUNDED if self.proves_unbounded(dx, point.y) else NO_PROOF

    cdef int finds_far_ray(self, Point point, const double* dx) except -1 nogil:
        """Find a ray of unbounded descent, if the point has run far away along one."""
        if not scaled_peak(point.z, self.scaling.root_data,
                           self.form.size) > FAR * self.scaling.primal:
            return False
        # Far out, the last step is noisy, and the point itself is the better direction.
        return self.proves_unbounded(dx, point.y) or self.proves_unbounded(point.x, point.y)

    cdef int proves_infeasible(self, const double* drift, const double* x) except -1 nogil:
        """By a y with (I, Gᵀ)y = 0 and yᵀ(z + offset) < 0 for every z in the domain."""
        cdef Py_ssize_t i, n = self.form.variables, size = self.form.size
        cdef double peak = 0
        cdef Evidence found
        for i in range(n, size):
            peak = max(fabs(drift[i]) / self.scaling.root_data[i], peak)
        if not 0 < peak < INFINITY:
            return False
        for i in range(n, size):
            self.ray[i] = drift[i] / peak
        self.weigh_multiplier(x, &found)
        return (is_candidate(found) and self.is_due(found.error)
                and self.refines(MULTIPLIER, x, found.error))

    cdef int proves_unbounded(self, const double* drift, const double* y) except -1 nogil:
        """By a direction that stays feasible and lowers the objective for ever."""
        cdef Py_ssize_t j, n = self.form.variables
        cdef double peak = scaled_peak(drift, self.scaling.root_data, n), curvature
        cdef Evidence found
        if not 0 < peak < INFINITY:
            return False
        for j in range(n):
            self.ray[j] = drift[j] / peak
            # A curved variable settles only to within rounding, and must not move at all.
            if (at(self.scaling.curvatures, j) > 0
                    and fabs(self.ray[j]) * self.scaling.root_data[j] < CLOSE):
                self.ray[j] = 0
        self.weigh_ray(y, &found)
        if not (found.error <= ROUGH
                and (is_candidate(found) or self.form.quadratic.P is not None)):
            return False
        curvature = self.curvature()
        if not (curvature < -CONCAVE or is_candidate(found) and curvature <= FLAT):
            return False
        found.error = max(found.error, sqrt(max(curvature, 0.0)))
        return self.is_due(found.error) and self.refines(
            RAY if curvature < -SLIGHTLY_CONCAVE else FLAT_RAY, y, found.error
        )

    cdef bint is_due(self, double error) noexcept nogil:
        """Refining costs many products, so the waits between attempts grow."""
        self.waited += 1
        if self.waited <= self.attempts and not error < PROGRESS * self.attempted_error:
            return False
        self.attempts, self.waited = self.attempts + 1, 0
        self.attempted_error = min(self.attempted_error, error)
        return True

    cdef int refines(self, int equations, const double* seen, double error) except -1 nogil:
        """Whether `ray` becomes a proof. `seen` is the run's x for a y, and its y for a ray."""
        cdef bint may_factor, is_stalled = False
        cdef Py_ssize_t _, count, doublings = min(self.attempts - 1, 10)
        cdef Py_ssize_t steps = MOST_STEPS if error <= CLOSE else FIRST_STEPS << doublings
        cdef double residual, earlier, allowed = EXACT * EASING ** doublings
        cdef Evidence found
        if self.refinement is None:
            with gil:
                self.refinement = Refinement(self.scaling)
                self.candidate = self.scratch(self.form.size)
        self.refinement.equations, steps = equations, min(steps, MOST_STEPS)
        allowed = min(allowed, LINEAR_LIMIT if self.form.is_piecewise_linear else CONIC_LIMIT)
        residual = self.denoised(seen, &found)
        for _ in range(MOST_ROUNDS):
            if residual <= allowed and found.value < -(
                max(MARGIN, ERROR_MARGIN * residual) * found.terms + REACH * found.hidden
                + min(SLIGHT * self.tol, MOST_SLIGHT) * found.data
            ):
                return equations != RAY or self.curvature() < -SLIGHTLY_CONCAVE
            if not C_ROUNDING < residual < INFINITY or steps <= 0:
                break
            count = min(steps, 2 * self.form.size + 10)
            may_factor = error <= CLOSE and self.refinement.may_factor()
            if may_factor and (count > FACTOR_STEPS or is_stalled) and (
                self.refinement.correct_directly(self.ray)
            ):
                steps -= FACTOR_STEPS
            else:
                steps -= self.refinement.correct(self.ray, count)
            earlier, residual = residual, self.residual(seen, &found)
            if residual == earlier and (is_stalled or not may_factor):
                break
            is_stalled = self.form.is_piecewise_linear and not residual < STALLED * earlier
        self.refusals += error <= CLOSE
        return False

    cdef double denoised(self, const double* seen, Evidence* found) except -1 nogil:
        """Zero the entries of `ray` below the level that leaves the least residual; give that."""
        cdef double level = C_ROUNDING, best_level = 0, residual, least = INFINITY
        copy(self.candidate, self.ray, self.form.size)
        while level < ROUGH and least > EXACT:
            self.keep_above(level)
            residual = self.residual(seen, found)
            if residual < least or not best_level:
                least, best_level = residual, level
            level *= NOISE_STEP
        self.keep_above(best_level)
        return self.residual(seen, found)

    cdef void keep_above(self, double level) noexcept nogil:
        cdef Py_ssize_t i
        cdef double root
        for i in range(self.form.size):
            root = self.scaling.root_data[i]
            root = 1 / root if self.refinement.equations == MULTIPLIER else root
            self.ray[i] = self.candidate[i] if fabs(self.candidate[i]) * root > level else 0.0

    cdef double residual(self, const double* seen, Evidence* found) except -1 nogil:
        """The residual once `ray` is in its cones, or infinity if its value is not negative."""
        if self.refinement.equations == MULTIPLIER:
            self.weigh_multiplier(seen, found)
        else:
            self.weigh_ray(seen, found)
        if self.refinement.equations == RAY and self.curvature() < -CONCAVE:
            found.value = -INFINITY
        return self.refinement.error(self.ray) if found.value < 0 else INFINITY

    cdef int weigh_multiplier(self, const double* x, Evidence* found) except -1 nogil:
        """Move the rows of y into their cones, and give the variables what then suits them."""
        cdef Py_ssize_t i, n = self.form.variables, size = self.form.size
        cdef const double* root = self.scaling.root_data
        cdef double* y = self.ray
        cdef double peak = 0, error
        found[0] = Evidence(0, 0, 0, 0, 0)
        self.project(True, True, found)
        self.form.G.product(True, y + n, self.wanted, False)
        for i in range(n):
            y[i] = -self.wanted[i]
        self.project(False, True, found)
        found.data = found.terms
        for i in range(n, size):
            found.value += y[i] * at(self.form.offset, i)
            found.data += fabs(y[i] * at(self.form.offset, i))
            found.terms += fabs(y[i]) * (fabs(at(self.form.offset, i))
                                         + self.scaling.largest_primal / root[i])
            peak = max(peak, fabs(y[i]) / root[i])
        for i in range(n):
            error = fabs(self.wanted[i] + y[i])
            peak, found.error = max(peak, fabs(y[i]) / root[i]), max(found.error, error / root[i])
            found.hidden += error * max(fabs(x[i]), self.scaling.largest_primal / root[i])
        found.error /= peak
        return 0

    cdef int weigh_ray(self, const double* y, Evidence* found) except -1 nogil:
        """Move x into its recession cones, and give the rows what then suits them."""
        cdef Py_ssize_t i, n = self.form.variables, size = self.form.size
        cdef const double* root = self.scaling.root_data
        cdef double* x = self.ray
        cdef double error
        found[0] = Evidence(0, 0, 0, 0, 0)
        self.project(False, False, found)
        self.form.G.product(False, x, self.wanted + n, False)
        copy(x + n, self.wanted + n, size - n)
        self.project(True, False, found)
        for i in range(n):
            found.value += at(self.form.quadratic.slope, i) * x[i]
            found.terms += fabs(at(self.form.quadratic.slope, i) * x[i])
        found.data = found.terms
        for i in range(n, size):
            error = fabs(self.wanted[i] - x[i]) * root[i]
            found.error = max(found.error, error)
            found.hidden += error * max(fabs(y[i]) / root[i], self.scaling.largest_dual)
        found.error /= scaled_peak(x, root, n)
        return 0

    cdef double curvature(self) except? -2 nogil:
        """The curvature of the quadratic along the ray, relative to the terms of that sum."""
        cdef Py_ssize_t j, n = self.form.variables
        cdef double terms = 0
        clear(self.work, n)
        self.form.quadratic.add_hessian_product(self.ray, self.work)
        for j in range(n):
            terms += max(fabs(at(self.scaling.curvatures, j)) * self.ray[j] * self.ray[j],
                         fabs(self.work[j] * self.ray[j]))
        return dot(self.ray, self.work, n) / terms if terms else 0.0

    cdef int project(self, bint on_rows, bint is_dual, Evidence* found) except -1 nogil:
        """Move `ray` to the nearest direction with a finite support function, or a finite slope."""
        cdef Py_ssize_t k
        cdef double value
        cdef Slot* slot
        for k in range(self.form.slot_count):
            slot = &self.form.slots[k]
            if (slot.first >= self.form.variables) != on_rows:
                continue
            if slot.kind > PIECEWISE_LINEAR:
                value = self.ask_term(slot, is_dual)
            elif is_dual:
                value = box_support(slot, self.ray, &found.terms)
            else:
                value = final_slope(slot, self.ray)
            found.value, found.terms = found.value + value, found.terms + fabs(value)
        return 0

    cdef double ask_term(self, const Slot* slot, bint is_dual) except? -1 nogil:
        """An entry that the term moves only by the rounding of its cone stays as it is."""
        cdef Py_ssize_t i, count = slot.last - slot.first
        cdef double* values = self.ray + slot.first
        cdef double* squares = self.work + slot.first
        cdef double* moved = self.moved
        cdef double value
        for i in range(count):
            squares[i], moved[i] = values[i] * values[i], values[i]
        self.form.average_ties(squares, slot.first, count)
        if is_dual:
            value = (<Term>slot.term).support(moved)
        else:
            value = (<Term>slot.term).recession(moved)
        for i in range(count):
            if moved[i] == 0 or not fabs(moved[i] - values[i]) <= C_ROUNDING * sqrt(squares[i]):
                values[i] = moved[i]
        return value


cdef inline bint is_candidate(Evidence found) noexcept nogil:
    return (found.error <= ROUGH
            and found.value < -(MARGIN * found.terms + CANDIDATE_REACH * found.hidden))


cdef double box_support(const Slot* slot, double* y, double* terms) noexcept nogil:
    cdef double support = 0, bound
    cdef Py_ssize_t i
    for i in range(slot.first, slot.last):
        bound = at(slot.upper if y[i] > 0 else slot.lower, i)
        if isinf(bound):
            y[i] = 0
        else:
            support, terms[0] = support + y[i] * bound, terms[0] + fabs(y[i] * bound)
    return support


cdef double final_slope(const Slot* slot, double* x) noexcept nogil:
    cdef double slope = 0
    cdef Py_ssize_t i
    for i in range(slot.first, slot.last):
        if not isinf(at(slot.upper if x[i] > 0 else slot.lower, i)):
            x[i] = 0
        slope += max(at(slot.left, i) * x[i], at(slot.right, i) * x[i])
    return slope
