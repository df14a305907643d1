"""One Newton step on the lifted form, by Mehrotra's predictor and Gondzio's correctors."""

from libc.math cimport INFINITY, NAN, isfinite, sqrt

from fastadmm_kernels.form cimport Form, Point
from fastadmm_kernels.linalg cimport KKT
from fastadmm_kernels.runtime cimport (
    CORRECTOR_WORK, SPAN_PASS_WORK, Kernel, Team, Totals, add_multiple, at, checkpoint, clip,
    count_nonzero, fill,
)

cdef double BOUNDARY = 0.995  # the fraction of the distance to a bound that one step may cover
cdef double REFINED = 1e-6  # a residual, relative to the right-hand side
cdef double HARMLESS_SHARE = 0.3  # and to the error that the last step could have borne
# After a solve whose residual is this fraction of that, the next step's solves are not measured.
cdef double EXACT = 1e-4
# An error in the linear solve does no harm below the sum of these multiples: of the stationarity,
# of μ over the size of x, and of the size of y.
cdef double RESIDUAL_SHARE = 0.3, MU_FACTOR = 3, NEGLIGIBLE = 1e-8
cdef double LEAST_BALANCE = 1e-6, MOST_BALANCE = 1e3
cdef double EARLY_MU = 1e-3  # a fraction of the largest μ, above which the run is young
cdef double TRUSTED = 0.2  # a shorter predictor says little of the second-order term
cdef int REFINEMENTS = 2  # the refinements of a solve; more seldom lower its residual
cdef double FEWEST_CORRECTORS = 2, MOST_CORRECTORS = 6  # each saves a few percent of the steps
# A fraction of a factorisation's cost, which a step's correctors may take.
cdef double CORRECTOR_SHARE = 0.4
# Relative to the least weight among its rows. The factorisation then keeps three digits of that
# weight.
cdef double EPIGRAPH_DAMPING = 1e-13
cdef double LONG_STEP = 0.8  # needs no corrector
cdef double AIM = 0.3  # the gain in length that a corrector tries for
cdef double LEAST_GAIN = 0.015  # in the two lengths, for a corrector to be kept


cdef class Newton(Kernel):
    """With the terms h as `pairs`. The `team` shares the passes over z, which are in passes.pyx.

    The data give a first guess at the units of y against x. `balance` corrects it by the iterate,
    so that neither of the two proximal terms is far heavier than the other.
    """

    def __init__(self, Pairs pairs not None, Form form not None, KKT linear not None,
                 Team team not None):
        cdef Py_ssize_t i, n = form.variables, size = form.size
        if pairs.size != size or (linear.variables, linear.rows) != (n, size - n):
            raise ValueError("the pairs and the linear solver do not fit the form")
        self.attach(pairs, form, team)
        self.linear, self.correction = linear, self.unset(size)
        cdef double corrector_work = linear.solve_work + form.product_work + CORRECTOR_WORK * size
        self.correctors = <int>clip(CORRECTOR_SHARE * linear.factor_work / corrector_work,
                                    FEWEST_CORRECTORS, MOST_CORRECTORS)
        for i in range(n):
            self.has_epigraphs |= is_linear_and_free(form, i)
        self.has_epigraphs = self.has_epigraphs and self.find_epigraphs()

    cdef int attach(self, Pairs pairs, Form form, Team team) except -1:
        """Allocate what the passes need."""
        cdef Py_ssize_t i, size = form.size
        self.pairs, self.form, self.variables, self.size = pairs, form, form.variables, size
        self.team, self.balance = team, 1
        self.inverse_roots, self.rhs = self.unset(size), self.unset(size)
        self.residual, self.hessian = self.unset(size), self.unset(size)
        self.excess = self.unset(pairs.count)
        self.chosen, self.trial = self.new_direction(), self.new_direction()
        for i in range(size):
            self.inverse_roots[i] = 1 / sqrt(pairs.units[i])
        return 0

    cdef Direction new_direction(self) except *:
        cdef Py_ssize_t size = self.size, count = self.pairs.count
        return Direction(self.scratch(size), self.scratch(size), self.unset(count),
                         self.unset(count), 0, 0)

    cdef Totals over_spans(self, SpanPass task) noexcept nogil:
        cdef Py_ssize_t of_variables = (self.variables + SPAN_LENGTH - 1) // SPAN_LENGTH
        self.running = task
        return self.team.cover(run_spans, <void*>self, of_variables, self.pairs.span_count,
                               SPAN_PASS_WORK * SPAN_LENGTH)

    cdef double step(self, Point here, double proximal) except? -1 nogil:
        """Move x, y and the pairs. Give the linear solve's error, over what is harmless.

        That is NaN if the step is not finite, and nothing has moved then.
        """
        cdef bint was_exact = self.is_exact
        self.here, self.proximal = here, proximal
        self.factor()
        self.is_accurate, self.is_exact, self.error = was_exact, False, 0
        cdef Totals products
        self.find(&self.chosen, self.mu == 0, &products)
        if self.mu > 0:
            self.correct(products)
            self.centre()
        if not isfinite(self.chosen.primal + self.chosen.dual):
            return NAN
        cdef double mu = self.mu
        self.primal_length = longest_step(self.chosen.primal, BOUNDARY)
        self.dual_length = longest_step(self.chosen.dual, BOUNDARY)
        cdef Totals moved = self.over_spans(move_span)
        self.mu = moved.sums[0] / self.pairs.degree
        cdef double size = sqrt(moved.sums[1] / self.variables) or self.pairs.primal_size
        cdef double ratio = sqrt(moved.sums[2] / max(self.size - self.variables, 1)) / size
        self.rebalance(ratio)
        self.harmless = (RESIDUAL_SHARE * self.stationarity + MU_FACTOR * mu / size
                         + NEGLIGIBLE * size * min(ratio, 1.0))
        return self.error / self.harmless if isfinite(self.mu) else NAN

    cdef void rebalance(self, double ratio) noexcept nogil:
        """Follow the `ratio` of y to x. Late in a run either may drift along the optimal face, so
        it is then followed only if that lightens the proximal term of the worse residual.
        """
        cdef bint is_primal_worse = (self.infeasibility * self.largest_stationarity
                                     > self.stationarity * self.largest_infeasibility)
        if ratio and (self.mu > EARLY_MU * self.largest_mu
                      or is_primal_worse == (ratio > self.balance)):
            self.balance = clip(ratio, LEAST_BALANCE, MOST_BALANCE)

    cdef int factor(self) except -1 nogil:
        """It also leaves the predictor's right-hand side."""
        self.direction = &self.chosen
        cdef Totals found = self.over_spans(linearise_span)
        self.infeasibility, self.stationarity = sqrt(found.sums[0]), found.peaks[0]
        self.largest_infeasibility = max(self.largest_infeasibility, self.infeasibility)
        self.largest_stationarity = max(self.largest_stationarity, self.stationarity)
        self.largest_mu = max(self.largest_mu, self.mu)
        if self.has_epigraphs:
            self.damp_epigraphs()
        return self.linear.factorise(self.residual, self.hessian + self.variables)

    cdef int find_epigraphs(self) except -1:
        """The squared norms of the free columns that have a cost and only inequalities, as t in
        t ≥ |a|. The other columns get zero.
        """
        cdef Py_ssize_t i, n = self.variables
        cdef double* rows = self.residual + n
        self.epigraph_norms = self.scratch(n)
        for i in range(n, self.size):
            self.residual[i] = self.form.fixed[i]
        self.form.squared_product(True, rows, self.correction)
        fill(rows, 1.0, self.size - n)
        self.form.squared_product(True, rows, self.epigraph_norms)
        for i in range(n):
            if self.correction[i] or not is_linear_and_free(self.form, i):
                self.epigraph_norms[i] = 0
        return count_nonzero(self.epigraph_norms, n) > 0

    cdef int damp_epigraphs(self) except -1 nogil:
        """Such a variable's tiny pivot would swamp the rows' own, once all of them are active."""
        cdef Py_ssize_t i, n = self.variables
        cdef double norm, damping
        for i in range(n, self.size):
            self.residual[i] = 1 / self.hessian[i]
        self.form.squared_product(True, self.residual + n, self.correction)
        for i in range(n):
            if (norm := self.epigraph_norms[i]) != 0:
                damping = EPIGRAPH_DAMPING * norm / self.correction[i] * norm
                self.hessian[i] += damping
                self.residual[i] += damping
        return 0

    cdef int correct(self, Totals products) except -1 nogil:
        """Replace the predictor by a step toward the sλ that it shows to be in reach."""
        cdef double primal = longest_step(self.chosen.primal, 1)
        cdef double dual = longest_step(self.chosen.dual, 1)
        cdef double hoped = self.mu + (
            primal * products.sums[0] + dual * products.sums[1] + primal * dual * products.sums[2]
        ) / self.pairs.degree
        cdef double share = clip(hoped / self.mu, 0, 1)
        cdef Totals unused
        self.target, self.trust = self.mu * share**3, min(min(primal, dual) / TRUSTED, 1.0)
        self.over_spans(correct_span)
        self.find(&self.chosen, True, &unused)
        return 0

    cdef int centre(self) except -1 nogil:
        """Recentre the pairs that a longer step would leave far from the target."""
        cdef int _
        cdef double primal, dual, error
        cdef Totals unused
        for _ in range(self.correctors):
            primal, dual = longest_step(self.chosen.primal, 1), longest_step(self.chosen.dual, 1)
            if not min(primal, dual) <= LONG_STEP:
                break
            self.primal_length, self.dual_length = min(primal + AIM, 1.0), min(dual + AIM, 1.0)
            self.direction, error = &self.trial, self.error
            self.over_spans(centre_span)
            self.find(&self.trial, True, &unused)
            if not (longest_step(self.trial.primal, 1) + longest_step(self.trial.dual, 1)
                    >= primal + dual + LEAST_GAIN):
                self.error = error
                break
            self.chosen, self.trial = self.trial, self.chosen
        return 0

    cdef int find(self, Direction* step, bint refines, Totals* found) except -1 nogil:
        """The step for `rhs`. `found` gets the sums that `complete_span` finds."""
        cdef Py_ssize_t n = self.variables
        checkpoint()
        self.direction = step
        self.linear.system.solve(self.rhs, self.rhs + n, step.z, step.z + n)
        self.over_spans(price_span)
        if refines and not self.is_accurate:
            self.refine()
        found[0] = self.over_spans(complete_span)
        step.primal, step.dual = found.peaks[0], found.peaks[1]
        if not isfinite(found.sums[2]):
            step.primal = NAN
        return 0

    cdef int refine(self) except -1 nogil:
        """If the solve needs no refining, the later ones with this factor are taken on trust."""
        cdef Direction* step = self.direction
        cdef Py_ssize_t i, _, n = self.variables
        cdef double* residual = self.residual
        cdef double* correction = self.correction
        cdef double harmless = HARMLESS_SHARE * self.harmless or INFINITY
        cdef double allowed = min(REFINED * self.measure(), harmless)
        self.is_accurate, self.is_exact = self.error <= allowed, self.error <= EXACT * allowed
        for _ in range(REFINEMENTS):
            if self.error <= allowed:
                break
            self.linear.system.solve(residual, residual + n, correction, correction + n)
            add_multiple(step.z, 1.0, correction, n)
            for i in range(n, self.size):
                step.z[i] += correction[i] - residual[i]
                step.y[i] += self.hessian[i] * (correction[i] - residual[i])
            self.measure()
        return 0

    cdef double measure(self) except -1 nogil:
        """Write the `residual` of the linear solve and its `error`. Give the size of its `rhs`."""
        cdef Direction* step = self.direction
        cdef Py_ssize_t n = self.variables
        self.form.G.product(True, step.y + n, self.residual, False)
        self.form.quadratic.add_hessian_product(step.z, self.residual)
        self.form.G.product(False, step.z, self.residual + n, False)
        cdef Totals found = self.over_spans(measure_span)
        self.error = found.peaks[0]
        return found.peaks[1]


cdef inline double longest_step(double steepest, double share) noexcept nogil:
    """The longest step, up to 1, that goes this share of the way to zero. NaN passes through."""
    return 1.0 if steepest <= share else share / steepest


cdef inline bint is_linear_and_free(Form form, Py_ssize_t j) noexcept nogil:
    return (form.free[j] and at(form.quadratic.slope, j) != 0
            and at(form.quadratic.curvature, j) == 0)
