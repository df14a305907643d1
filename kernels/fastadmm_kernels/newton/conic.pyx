"""The finish where some terms are cones, or are stated by cones on further variables.

The unknowns u hold x and those variables. The cones hold s = Cu + constant, and C is the last rows
of the KKT system's matrix. Bounds and breakpoints stay the pairs that they are without cones.

If the first steps are very short, the method restarts further inside the cones. There is no
homogeneous embedding: certificates come from the drift, as they do for ADMM.
"""

from libc.math cimport INFINITY, NAN, isfinite, pow, sqrt

from fastadmm_kernels.cones cimport Barrier, Pair, Sides
from fastadmm_kernels.control cimport Check
from fastadmm_kernels.form cimport Form, Point, Scaling, Slot
from fastadmm_kernels.linalg cimport Matrix
from fastadmm_kernels.prox cimport Prox
from fastadmm_kernels.runtime cimport (
    add_multiple, are_finite, at, clear, clip, copy, dot, scaled_peak, steepness, uniform,
)

# The fraction of the distance to the cones' boundary that one step may cover. The first holds after
# a predictor of length 0, and the second after one of length 1.
cdef double NEAR_BOUNDARY = 0.9, NEAREST_BOUNDARY = 0.99
cdef double CONIC_TRUSTED = 0.05  # a shorter predictor says little of the second-order term
cdef double CENTRING = 0.8  # the factor on μ in a centring step; below 1, so that the error falls
cdef double CONIC_REFINED = 1e-2  # a linear solve's error, over the residual it should remove
cdef double PACE = 0.1  # a residual below this share of μ, in the same units, needs no more
# Once a solve has failed to lower the residual, the rows are factored with a larger diagonal. From
# the start, that would slow problems whose multipliers are huge.
cdef double MOST_SHIFT = 1e-8, SHIFT_GROWTH = 10
# A solve whose error is this many times the residual would undo the last steps. It is made again,
# with a larger diagonal on the unknowns too.
cdef double BROKEN = 10, DAMPING = 1e-9
# If two steps in a row are very short before μ has fallen far, restart further inside the cones.
cdef double SHORT_STEP = 0.1, EARLY = 1e-3, WIDER = 30
cdef double LEAST_MARGIN = 0.2  # a start nearer to the boundary saves no more steps
cdef int MOST_RESTARTS = 3
cdef double RETREAT = 0.7  # shortens a step that rounding has taken out of a cone
cdef int MOST_RETREATS = 20


cdef class ConicFinish(Finish):
    """`work` is the cost of one step. It starts nearer to ADMM's point if that has a small `error`.

    If it `is_interior`, a cone's point stays inside the cone, and complementarity counts in the
    gap. Otherwise `prox` projects it, as ADMM does, which gives a more accurate x.
    """

    cdef bint is_interior, has_one_length, has_nonsymmetric, is_centring
    cdef ConicKKT kkt
    cdef Matrix lift
    cdef Prox projection
    cdef Py_ssize_t cone_rows, paired_count, degree
    cdef double work, first_mu, first_margin
    cdef int short_steps, restarts
    cdef const Py_ssize_t* merged
    cdef const Py_ssize_t* paired
    cdef const double* costs
    cdef const double* constant
    cdef const double* softness
    cdef double* u
    cdef double* weights  # the KKT system's D, and then the weight of each row
    cdef double* residual  # the stationarity, and then Cu + constant − s on the cones' rows
    cdef double* weighted  # the cones' residual, or Φ times it where a cone is inverted
    cdef double* centring
    cdef double* rhs
    cdef double* direction
    cdef double* image
    cdef double* hessian
    cdef double* excess
    cdef double* dz
    cdef double* dy
    cdef Pair cones, change, trial, pair_change

    def __init__(self, Scaling scaling not None, ConicKKT kkt not None, Prox prox, bint is_retry,
                 bint is_interior, double work, double error):
        self.attach(scaling, prox, is_retry)
        cdef Restatement restated = kkt.layout.restated
        cdef Py_ssize_t k, size = self.form.size, rows = kkt.size - kkt.first_cone
        self.linear = self.kkt = kkt
        self.first_margin = self.caution if is_retry else clip(sqrt(error), LEAST_MARGIN, 1)
        self.cone_rows, self.work, self.is_interior, kkt.shift = rows, work, is_interior, 0
        self.lift, self.projection = restated.lift, restated.terms.cones
        self.paired, self.paired_count = restated.paired, restated.paired_count
        self.merged, self.costs = restated.merged, restated.costs
        self.constant, self.softness = restated.constant, restated.softness
        self.weights = self.scratch(kkt.size)
        copy(self.weights, restated.units, kkt.size)  # the squares' rows keep these
        self.u, self.centring, self.weighted = (
            self.scratch(kkt.variables), self.scratch(rows), self.scratch(rows)
        )
        self.residual, self.image = self.scratch(kkt.size), self.scratch(kkt.size)
        self.rhs, self.direction = self.scratch(kkt.size), self.scratch(kkt.size)
        self.hessian, self.dz, self.dy = self.scratch(size), self.scratch(size), self.scratch(size)
        self.excess = self.scratch(self.pairs.count)
        self.pair_change = Pair(self.scratch(self.pairs.count), self.scratch(self.pairs.count))
        self.cones = Pair(self.scratch(rows), self.scratch(rows))
        self.change = Pair(self.scratch(rows), self.scratch(rows))
        self.trial = Pair(self.scratch(rows), self.scratch(rows))
        self.degree, self.has_one_length = self.pairs.count, scaling.is_curved
        for k in range(kkt.barrier_count):
            self.degree += (<Barrier>kkt.barriers[k]).degree
            self.has_nonsymmetric |= (<Barrier>kkt.barriers[k]).is_nonsymmetric

    def describe(self):
        return "Newton steps, with a block weight for each cone"

    cdef int start_near(self, Point point) except -1 nogil:
        cdef Py_ssize_t i, n = self.kkt.variables, top = self.kkt.first_cone
        cdef Py_ssize_t rows = self.cone_rows
        for i in range(self.form.variables):
            self.u[self.merged[i]] = point.x[i]
        for i in range(self.form.variables):
            self.here.x[i] = self.u[self.merged[i]]
        self.kkt.S.product(False, self.u, self.image + n, False)
        self.lift.product(False, point.y, self.cones.dual, False)
        for i in range(rows):
            self.cones.s[i] = self.image[top + i] + self.constant[i]
        self.projection.apply(self.cones.s, uniform(1.0), self.cones.s, 0, rows)
        self.projection.apply(self.cones.dual, uniform(1.0), self.trial.dual, 0, rows)
        for i in range(rows):
            self.cones.dual[i] = self.trial.dual[i] - self.cones.dual[i]
        return self.move_inside(point, self.first_margin)

    cdef int move_inside(self, Point point, double margin) except -1 nogil:
        """Move away from the boundary, by `margin` times the typical entries of the point."""
        cdef Py_ssize_t k
        cdef const double* roots = self.kkt.roots + self.kkt.first_cone
        self.pairs.start_near(self.form, point.image, point.y, margin)
        cdef Sides least = Sides(self.pairs.primal_size, self.pairs.dual_size)
        for k in range(self.kkt.barrier_count):
            (<Barrier>self.kkt.barriers[k]).move_inside(self.cones, roots, least,
                                                        min(margin * margin, 1.0))
        self.has_failed, self.short_steps = not self.take(self.cones), 0
        self.first_mu, self.least_mu = self.mu(), INFINITY
        return self.evaluate()

    cdef int take(self, Pair point) except -1 nogil:
        cdef Py_ssize_t k
        for k in range(self.kkt.barrier_count):
            if not (<Barrier>self.kkt.barriers[k]).take(point):
                return False
        return True

    cdef double mu(self) noexcept nogil:
        cdef double gap = dot(self.cones.s, self.cones.dual, self.cone_rows)
        return (gap + self.pairs.count * self.pairs.mu()) / max(self.degree, 1)

    cdef int evaluate(self) except -1 nogil:
        """Complete `here`, and compute the residuals of the restated problem."""
        cdef Py_ssize_t i, n = self.kkt.variables, top = self.kkt.first_cone
        cdef double* y = self.image
        Finish.evaluate(self)
        clear(y, top)
        for i in range(self.cone_rows):
            y[top + i] = -self.cones.dual[i]
        self.lift.product(True, y + top, self.here.y, True)
        copy(self.residual, self.costs, n)
        for i in range(self.form.variables):
            self.residual[self.merged[i]] += self.here.stationarity[i]
        self.kkt.S.product(True, y + n, self.residual, True)
        self.kkt.S.product(False, self.u, self.residual + n, False)
        clear(self.residual + n, top - n)
        for i in range(self.cone_rows):
            self.residual[top + i] += self.constant[i] - self.cones.s[i]
        return 0

    cdef bint is_jamming(self) noexcept nogil:
        return self.short_steps > 0

    cdef int tune(self, Check check) except -1 nogil:
        """A step from a passing point only centres it.

        Off the central path, a nonsymmetric cone's point and multiplier are wrong by about √μ.
        """
        self.is_centring = self.has_nonsymmetric and check.measures.error <= check.tol
        return Finish.tune(self, check)

    cdef double step(self) except? -1 nogil:
        cdef Py_ssize_t i
        cdef double shortest = 1
        cdef Sides length
        if (self.short_steps >= 2 and self.restarts < MOST_RESTARTS
                and self.mu() > EARLY * self.first_mu):
            self.restarts += 1
            self.move_inside(self.here, 1.0 if self.first_margin < 1 else WIDER)
            self.first_margin = max(self.first_margin, 1.0)
        if self.has_failed:
            return 0
        cdef double mu = self.mu(), size = scaled_peak(self.residual, self.kkt.roots, self.kkt.size)
        size = max(size, PACE * mu / self.pairs.primal_size)
        cdef double error = self.predict_and_correct(mu, size, &shortest), first_error = error
        if error > size:
            self.kkt.shift = clip(SHIFT_GROWTH * self.kkt.shift, MOST_SHIFT / SHIFT_GROWTH,
                                  MOST_SHIFT)
        if error > BROKEN * size:
            self.kkt.damping = DAMPING
            error = self.predict_and_correct(mu, size, &shortest)
            self.kkt.damping = 0
            if not error < first_error:
                error = self.predict_and_correct(mu, size, &shortest)
        length = self.lengths(NEAR_BOUNDARY + (NEAREST_BOUNDARY - NEAR_BOUNDARY) * shortest)
        self.move(length)
        self.short_steps = (self.short_steps + 1) * (min(length.primal, length.dual) < SHORT_STEP)
        if self.has_failed or not (are_finite(self.u, self.kkt.variables) and isfinite(self.mu())):
            return NAN
        for i in range(self.form.variables):
            self.here.x[i] = self.u[self.merged[i]]
        self.evaluate()
        return error / (size + sqrt(mu) + 1e-300)

    cdef double predict_and_correct(self, double mu, double size,
                                    double* shortest) except -1 nogil:
        """Find the step, for residuals of this `size`. Give the error of its linear solve.

        `shortest` gets the length of the predictor.
        """
        cdef double share = 1, trust = 0
        cdef Sides length
        self.factor()
        if self.is_centring:
            share = CENTRING
        elif mu:
            self.find(0, 0, INFINITY)
            length = self.lengths(1)
            shortest[0] = min(length.primal, length.dual)
            # Mehrotra's cube, but a cone that has cut the predictor short needs more centring.
            share = pow(clip(self.mu_after(length) / mu, 0, 1), max(3 * shortest[0] ** 2, 1.0))
            trust = min(shortest[0] / CONIC_TRUSTED, 1.0)
        return self.find(share * mu, trust, CONIC_REFINED * size)

    cdef int factor(self) except -1 nogil:
        cdef Py_ssize_t i, k, n = self.kkt.variables, top = self.kkt.first_cone
        cdef double* diagonal = self.weights
        for k in range(self.pairs.span_count):
            self.pairs.linearise(&self.pairs.spans[k], self.here.image, self.rho, self.hessian)
        for i in range(n):
            diagonal[i] = self.rho / (self.kkt.roots[i] * self.kkt.roots[i])
        for i in range(self.form.variables):
            diagonal[self.merged[i]] += self.hessian[i] + at(self.form.quadratic.curvature, i)
        for k in range(self.paired_count):
            i = self.paired[k]
            diagonal[n + k] = max(self.hessian[i], LEAST_WEIGHT * self.units[i])
        for i in range(self.cone_rows):
            diagonal[top + i] = 1 / (self.rho * self.softness[i])
        copy(self.weighted, self.residual + top, self.cone_rows)
        for k in range(self.kkt.barrier_count):
            if (<Barrier>self.kkt.barriers[k]).is_inverted:
                (<Barrier>self.kkt.barriers[k]).product(self.weighted, self.weighted)
        return self.kkt.factorise(diagonal, diagonal + n)

    cdef double find(self, double target, double trust, double accuracy) except -1 nogil:
        """The step to μ = `target` that removes the residuals, and the error of its solve.

        The previous step gives the curvature, of which it takes the share `trust`.
        """
        cdef Py_ssize_t i, k, n = self.kkt.variables, top = self.kkt.first_cone
        cdef double* rhs = self.rhs
        for i in range(self.pairs.count):
            self.excess[i] = self.pairs.slacks[i] * self.pairs.duals[i] - target
            self.excess[i] += trust and trust * self.pair_change.s[i] * self.pair_change.dual[i]
        for k in range(self.pairs.span_count):
            self.pairs.offset(&self.pairs.spans[k], self.excess, self.dy, self.pair_change.dual)
        for k in range(self.kkt.barrier_count):
            (<Barrier>self.kkt.barriers[k]).aim(self.cones, target, trust, self.change,
                                                self.centring)
        for i in range(n):
            rhs[i] = -self.residual[i]
        for i in range(self.form.variables):
            rhs[self.merged[i]] -= self.dy[i]
        for k in range(self.paired_count):
            rhs[n + k] = self.dy[self.paired[k]] * self.kkt.diagonal[n + k]
        for i in range(self.cone_rows):
            rhs[top + i] = self.centring[i] - self.weighted[i]
        cdef double error = self.kkt.solve(rhs, self.direction, accuracy)
        self.complete_step()
        return error

    cdef int complete_step(self) except -1 nogil:
        """The changes in the pairs and the cones that go with the KKT system's `direction`."""
        cdef Py_ssize_t i, k, n = self.kkt.variables, top = self.kkt.first_cone
        cdef const double* direction = self.direction
        cdef double* ds = self.change.s
        cdef void* barrier
        for i in range(self.form.variables):
            self.dz[i] = direction[self.merged[i]]
            self.dy[i] += self.hessian[i] * self.dz[i]
        for k in range(self.paired_count):
            i = self.paired[k]
            self.dz[i] = self.rhs[n + k] - self.kkt.diagonal[n + k] * direction[n + k]
            self.dy[i] = direction[n + k]
        for k in range(self.pairs.span_count):
            self.pairs.changes(&self.pairs.spans[k], self.dz, self.excess, self.pair_change.s,
                               self.pair_change.dual)
        for i in range(self.cone_rows):
            self.change.dual[i] = -direction[top + i]
        if self.kkt.has_inverted or self.kkt.pivot_count:
            self.kkt.S.product(False, direction, self.image + n, False)
        for k in range(self.kkt.barrier_count):
            barrier = self.kkt.barriers[k]
            if (<Barrier>barrier).is_eliminated:
                for i in range((<Barrier>barrier).first, (<Barrier>barrier).last):
                    ds[i] = self.image[top + i] + self.residual[top + i]
            else:
                (<Barrier>barrier).product(direction + top, ds)
                for i in range((<Barrier>barrier).first, (<Barrier>barrier).last):
                    ds[i] += self.centring[i]
        return 0

    cdef Sides lengths(self, double share) noexcept nogil:
        """The longest, up to 1, that go this share of the way to the boundary."""
        cdef Py_ssize_t k, count = self.pairs.count
        cdef double primal = share / steepness(self.pairs.slacks, self.pair_change.s, count, share)
        cdef double dual = share / steepness(self.pairs.duals, self.pair_change.dual, count, share)
        cdef Sides steepest
        for k in range(self.kkt.barrier_count):
            steepest = (<Barrier>self.kkt.barriers[k]).steepness(self.cones, self.change)
            primal = min(primal, share / max(steepest.primal, share))
            dual = min(dual, share / max(steepest.dual, share))
        if self.has_one_length:
            primal = dual = min(primal, dual)
        return Sides(primal, dual)

    cdef double mu_after(self, Sides length) noexcept nogil:
        cdef double gap = gap_after(self.cones, self.change, length, self.cone_rows)
        gap += gap_after(Pair(self.pairs.slacks, self.pairs.duals), self.pair_change, length,
                         self.pairs.count)
        return gap / max(self.degree, 1)

    cdef int move(self, Sides length) except -1 nogil:
        cdef Py_ssize_t i
        cdef int _
        for _ in range(MOST_RETREATS):
            for i in range(self.cone_rows):
                self.trial.s[i] = self.cones.s[i] + length.primal * self.change.s[i]
                self.trial.dual[i] = self.cones.dual[i] + length.dual * self.change.dual[i]
            if self.take(self.trial):
                self.cones, self.trial = self.trial, self.cones
                add_multiple(self.u, length.primal, self.direction, self.kkt.variables)
                for i in range(self.pairs.span_count):
                    self.pairs.move(&self.pairs.spans[i], length.primal, self.pair_change.s,
                                    length.dual, self.pair_change.dual, self.dy)
                return 0
            length = Sides(RETREAT * length.primal, RETREAT * length.dual)
        self.has_failed = True
        return 0

    cdef int write_point(self, Form form, Point point) except -1 nogil:
        cdef Py_ssize_t i, k
        cdef Slot* slot
        if self.has_twins():
            self.take_antisymmetric_part()
        Finish.write_point(self, form, point)
        if not self.is_interior:
            return 0
        self.lift.product(True, self.cones.s, self.here.z, False)
        for k in range(self.form.slot_count):
            slot = &self.form.slots[k]
            for i in range(slot.first, slot.last if slot.is_cone else 0):
                point.z[i], point.y[i] = self.here.z[i], self.here.y[i]
        self.form.answer_at(point.z, point.x)
        return 0

    cdef bint has_twins(self) noexcept nogil:
        """Whether two variables are one unknown, as across the diagonal of a symmetric matrix."""
        cdef Py_ssize_t i
        for i in range(self.form.variables):
            if self.merged[i] != i:
                return True
        return False

    cdef int take_antisymmetric_part(self) except -1 nogil:
        """The cone's y may cancel whatever part of the stationarity differs between twins."""
        cdef Py_ssize_t i, n = self.kkt.variables
        cdef double* sums = self.image
        cdef double* counts = self.rhs
        self.form.evaluate(self.here)
        clear(sums, n)
        clear(counts, n)
        for i in range(self.form.variables):
            sums[self.merged[i]] += self.here.stationarity[i]
            counts[self.merged[i]] += 1
        for i in range(self.form.variables):
            n = self.merged[i]
            self.here.y[i] += sums[n] / counts[n] - self.here.stationarity[i]
        return 0

    cdef int write_drift(self, Form form, double* dx, double* dy) except -1 nogil:
        copy(dx, self.dz, self.form.variables)
        if self.steps % 2:
            copy(dy, self.here.y, self.form.size)
            return 0
        copy(dy, self.dy, self.form.size)
        return self.lift.product(True, self.direction + self.kkt.first_cone, dy, True)

    cdef double iteration_work(self) noexcept nogil:
        return self.work


cdef double gap_after(Pair point, Pair change, Sides length, Py_ssize_t size) noexcept nogil:
    cdef double gap = 0
    cdef Py_ssize_t i
    for i in range(size):
        gap += (point.s[i] + length.primal * change.s[i]) * (
            point.dual[i] + length.dual * change.dual[i]
        )
    return gap
