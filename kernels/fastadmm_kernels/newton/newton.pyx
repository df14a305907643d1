"""One Newton step on the lifted form, by Mehrotra's predictor and Gondzio's correctors."""

from libc.math cimport fabs, sqrt

from fastadmm_kernels.form cimport Form
from fastadmm_kernels.linalg cimport KKT
from fastadmm_kernels.runtime cimport (
    CORRECTOR_WORK, Kernel, add_multiple, at, checkpoint, clip, count_nonzero, dot, fill,
)

cdef double BOUNDARY = 0.995  # the share of the way to it that a step may go
cdef double REFINED = 1e-6  # a residual, relative to the right-hand side
cdef double TRUSTED = 0.2  # a shorter predictor says little of the second-order term
cdef int REFINEMENTS = 2  # the refinements of a solve; more seldom lower its residual
cdef double FEWEST_CORRECTORS = 2, MOST_CORRECTORS = 6  # each saves a few percent of the steps
# A fraction of a factorisation's cost, which a step's correctors may take.
cdef double CORRECTOR_SHARE = 0.4
cdef double LEAST_WEIGHT = 1e-30  # the weight of a free row, so that its inverse is finite
# Relative to the least weight among its rows. The factorisation then keeps three digits of that
# weight.
cdef double EPIGRAPH_DAMPING = 1e-13
cdef double LONG_STEP = 0.8  # needs no corrector
cdef double AIM = 0.3  # the gain in length that a corrector tries for
cdef double LEAST_PRODUCT = 0.1  # a fraction of the target; Gondzio's limits on each sλ
cdef double MOST_PRODUCT = 10  # likewise
cdef double LEAST_GAIN = 0.015  # in the two lengths, for a corrector to be kept


cdef class Newton(Kernel):
    """With the terms h as `pairs`. `factor` comes before each `step`."""

    def __init__(self, Pairs pairs not None, Form form not None, KKT linear not None):
        cdef Py_ssize_t i, n = form.variables, size = form.size
        if pairs.size != size or (linear.variables, linear.rows) != (n, size - n):
            raise ValueError("the pairs and the linear solver do not fit the form")
        self.pairs, self.form, self.linear, self.variables, self.size = pairs, form, linear, n, size
        self.inverse_roots, self.given = self.scratch(size), self.scratch(size)
        self.left, self.more = self.scratch(size), self.scratch(size)
        self.hessian, self.excess = self.scratch(size), self.scratch(pairs.count)
        cdef double corrector_work = linear.solve_work + form.product_work + CORRECTOR_WORK * size
        self.correctors = <int>clip(CORRECTOR_SHARE * linear.factor_work / corrector_work,
                                    FEWEST_CORRECTORS, MOST_CORRECTORS)
        self.chosen, self.trial = self.new_direction(), self.new_direction()
        for i in range(size):
            self.inverse_roots[i] = 1 / sqrt(pairs.units[i])
        self.damping, self.epigraph_norms = self.scratch(n), self.scratch(n)
        self.has_epigraphs = (
            any([is_linear_and_free(form, i) for i in range(n)]) and self.find_epigraphs()
        )

    cdef Direction new_direction(self) except *:
        cdef Py_ssize_t size = self.size, count = self.pairs.count
        return Direction(self.scratch(size), self.scratch(size), self.scratch(count),
                         self.scratch(count), 0, 0, 0)

    cdef int factor(self, const double* image, double proximal) except -1 nogil:
        cdef Py_ssize_t i
        self.pairs.linearise(image, proximal, self.hessian)
        for i in range(self.variables, self.size):
            self.hessian[i] = max(self.hessian[i], LEAST_WEIGHT * self.pairs.units[i])
        for i in range(self.variables):
            self.damping[i] = proximal * self.pairs.units[i]
        if self.has_epigraphs:
            self.damp_epigraphs()
        for i in range(self.variables):
            self.hessian[i] += self.damping[i]
            self.given[i] = self.hessian[i] + at(self.form.quadratic.curvature, i)
        return self.linear.factorise(self.given, self.hessian + self.variables)

    cdef int find_epigraphs(self) except -1:
        """The squared norms of the free columns that have a cost and only inequalities, as t in
        t ≥ |a|. The other columns get zero.
        """
        cdef Py_ssize_t i, n = self.variables
        for i in range(n, self.size):
            self.left[i] = self.form.fixed[i]
        self.form.squared_product(True, self.left + n, self.more)
        fill(self.left + n, 1.0, self.size - n)
        self.form.squared_product(True, self.left + n, self.epigraph_norms)
        for i in range(n):
            if self.more[i] or not is_linear_and_free(self.form, i):
                self.epigraph_norms[i] = 0
        return count_nonzero(self.epigraph_norms, n) > 0

    cdef int damp_epigraphs(self) except -1 nogil:
        """Such a variable's tiny pivot would swamp the rows' own, once all of them are active."""
        cdef Py_ssize_t i, n = self.variables
        for i in range(n, self.size):
            self.left[i] = 1 / self.hessian[i]
        self.form.squared_product(True, self.left + n, self.more)
        for i in range(n):
            if self.epigraph_norms[i]:
                self.damping[i] += (
                    EPIGRAPH_DAMPING * self.epigraph_norms[i] / self.more[i]
                    * self.epigraph_norms[i]
                )
        return 0

    cdef double step(self, const double* stationarity, double* x) except -1 nogil:
        """Move x and the pairs. Give the linear solve's error, relative to the residual."""
        cdef Py_ssize_t i, n = self.variables
        cdef double mu = self.pairs.mu(), primal, dual, error = 0
        self.stationarity = stationarity
        for i in range(self.pairs.count):
            self.excess[i] = self.pairs.slacks[i] * self.pairs.duals[i]
        self.find(&self.chosen, mu == 0)
        if mu > 0:
            self.centre(self.correct(mu))
        primal = reach(self.pairs.slacks, self.chosen.slacks, self.pairs.count, BOUNDARY)
        dual = reach(self.pairs.duals, self.chosen.duals, self.pairs.count, BOUNDARY)
        add_multiple(x, primal, self.chosen.z, n)
        self.pairs.move(primal, self.chosen.slacks, dual, self.chosen.duals, self.chosen.y)
        for i in range(n):
            error = max(error, fabs(stationarity[i]) * self.inverse_roots[i])
        return self.chosen.residual / (error + sqrt(mu) + 1e-300)

    cdef double correct(self, double mu) except -1 nogil:
        """Replace the predictor by a step toward the sλ that it shows to be in reach; give that."""
        cdef Direction* step = &self.chosen
        cdef Py_ssize_t i, count = self.pairs.count
        cdef double hoped = mu + (
            step.primal * dot(step.slacks, self.pairs.duals, count)
            + step.dual * dot(step.duals, self.pairs.slacks, count)
            + step.primal * step.dual * dot(step.slacks, step.duals, count)
        ) / count
        cdef double share = clip(hoped / mu, 0, 1), target = mu * share * share * share
        cdef double trust = min(min(step.primal, step.dual) / TRUSTED, 1.0)
        for i in range(count):
            self.excess[i] += trust * step.slacks[i] * step.duals[i] - target
        self.find(step, True)
        return target

    cdef int centre(self, double target) except -1 nogil:
        """Recentre the pairs that a longer step would leave far from the target."""
        cdef Direction* step = &self.chosen
        cdef Py_ssize_t i, _
        cdef double primal, dual, product
        for _ in range(self.correctors):
            if min(step.primal, step.dual) > LONG_STEP:
                break
            primal, dual = min(step.primal + AIM, 1.0), min(step.dual + AIM, 1.0)
            for i in range(self.pairs.count):
                product = self.pairs.slacks[i] + primal * step.slacks[i]
                product *= self.pairs.duals[i] + dual * step.duals[i]
                self.excess[i] -= max(clip(product, LEAST_PRODUCT * target,
                                           MOST_PRODUCT * target) - product,
                                      -MOST_PRODUCT * target)
            self.find(&self.trial, True)
            if not self.trial.primal + self.trial.dual >= step.primal + step.dual + LEAST_GAIN:
                break
            self.chosen, self.trial = self.trial, self.chosen
        return 0

    cdef int find(self, Direction* step, bint refines) except -1 nogil:
        """The step that would take `excess` from each sλ, and remove every other residual."""
        cdef Py_ssize_t i, n = self.variables
        cdef double* hessian = self.hessian
        cdef double* given = self.given
        checkpoint()
        self.pairs.offset(self.excess, step.y)
        for i in range(n):
            given[i] = -self.stationarity[i] - step.y[i]
        for i in range(n, self.size):
            given[i] = -step.y[i] / hessian[i]
        self.linear.system.solve(given, given + n, step.z, step.z + n)
        for i in range(n, self.size):
            step.y[i] = hessian[i] * (step.z[i] - given[i])
        if refines:
            self.refine(step)
        for i in range(n):
            step.y[i] += (hessian[i] - self.damping[i]) * step.z[i]
        self.pairs.changes(step.z, self.excess, step.slacks, step.duals)
        step.primal = reach(self.pairs.slacks, step.slacks, self.pairs.count, 1.0)
        step.dual = reach(self.pairs.duals, step.duals, self.pairs.count, 1.0)
        return 0

    cdef int refine(self, Direction* step) except -1 nogil:
        cdef Py_ssize_t i, _, n = self.variables
        cdef double scale = 0
        for i in range(n):
            scale = max(scale, fabs(self.given[i]) * self.inverse_roots[i])
        self.measure(step)
        for _ in range(REFINEMENTS):
            if step.residual <= REFINED * scale:
                break
            self.linear.system.solve(self.left, self.left + n, self.more, self.more + n)
            add_multiple(step.z, 1.0, self.more, n)
            for i in range(n, self.size):
                step.z[i] += self.more[i] - self.left[i]
                step.y[i] += self.hessian[i] * (self.more[i] - self.left[i])
            self.measure(step)
        return 0

    cdef int measure(self, Direction* step) except -1 nogil:
        """Write to `left` what the step leaves of `given`, and how far it is from its image."""
        cdef Py_ssize_t i, n = self.variables
        cdef double* left = self.left
        cdef double worst = 0
        self.form.G.product(True, step.y + n, left, False)
        self.form.quadratic.add_hessian_product(step.z, left)
        self.form.G.product(False, step.z, left + n, False)
        for i in range(n):
            left[i] = self.given[i] - left[i] - self.hessian[i] * step.z[i]
            worst = max(worst, fabs(left[i]) * self.inverse_roots[i])
        for i in range(n, self.size):
            left[i] = step.z[i] - left[i]
            worst = max(worst, fabs(left[i]) * self.pairs.units[i] * self.inverse_roots[i])
        step.residual = worst
        return 0


cdef double reach(const double* values, const double* changes, Py_ssize_t count,
                  double share) noexcept nogil:
    """The longest step, up to 1, that goes this share of the way to zero."""
    cdef double steepest = share
    cdef Py_ssize_t i
    for i in range(count):
        if -changes[i] > steepest * values[i]:
            steepest = -changes[i] / values[i]
    return share / steepest


cdef inline bint is_linear_and_free(Form form, Py_ssize_t j) noexcept nogil:
    return (form.free[j] and at(form.quadratic.slope, j) != 0
            and at(form.quadratic.curvature, j) == 0)
