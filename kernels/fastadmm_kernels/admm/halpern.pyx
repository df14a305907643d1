"""Restarted Halpern iteration on: minimise quadratic(x) + f(x) + g(Gx − offset)."""

from libc.math cimport INFINITY, isfinite, pow, sqrt

from fastadmm_kernels.form cimport Evaluation, Quadratic
from fastadmm_kernels.linalg cimport Matrix
from fastadmm_kernels.runtime cimport Kernel, checkpoint, clear, clip, copy, dot, reading

# A restart follows when the residual has fallen to the first share of its value at the anchor, or
# to the second and is rising, or the third share of all iterations has passed: HPR-LP's rule.
cdef double SUFFICIENT_DECAY = 0.2
cdef double NECESSARY_DECAY = 0.6
cdef double LONGEST_SHARE = 0.25
cdef Py_ssize_t SHORTEST_PERIOD = 10  # iterations between residuals, each of which costs about one
cdef Py_ssize_t PERIODS_IN_AN_EPOCH = 8  # a long epoch can wait that share of itself for a restart
# A fraction of the move in log ω, which PDLP found to damp oscillation.
cdef double WEIGHT_SMOOTHING = 0.5
cdef double MOST_WEIGHT_CHANGE = 100  # in ‖Δy‖/‖Δx‖ over ω, for when one side has hardly moved
cdef double STEP_CUT = 0.9  # on η if it proves too long; the norm's estimate seldom errs by more


cdef class Halpern(Kernel):
    """The steps are ηD/ω for x and ηωD for y, where D are the half-steps' units.

    `shift` is the gradient of a quadratic without a Hessian. A Hessian H = FᵀF is dualised without
    finding F: its multiplier is Fu, and a dual step of length s is u ← (u + s·x)/(1 + s). Then
    `hessian_unit` is the D of s.
    """

    cdef public double eta, weight, bias, least_weight, most_weight
    cdef public bint restarts
    cdef public Py_ssize_t iterations
    cdef readonly HalfStep primal, dual
    cdef Matrix G
    cdef Quadratic quadratic
    cdef const double* slope
    cdef const double* minus_offset
    cdef double hessian_unit, first_residual, last_residual
    cdef Py_ssize_t age, next_residual
    cdef double* force
    cdef double* image
    cdef double* u
    cdef double* u_anchor
    cdef double* u_bar
    cdef double* u_change

    def __init__(self, HalfStep primal not None, HalfStep dual not None, Matrix G not None, slope,
                 minus_offset, Quadratic quadratic, double hessian_unit, double eta):
        cdef Py_ssize_t n = primal.size, m = dual.size
        if (G.rows, G.columns) != (m, n) or primal.is_dual or not dual.is_dual or any([
            primal.matrix is not None and primal.matrix.columns != m,
            dual.matrix is not None and dual.matrix.columns != n,
            quadratic is not None and quadratic.size != n,
        ]):
            raise ValueError("the half-steps do not fit the matrix or the quadratic")
        self.primal, self.dual, self.G, self.quadratic = primal, dual, G, quadratic
        self.slope, self.minus_offset = self.hold(slope, n), self.hold(minus_offset, m)
        self.hessian_unit, self.eta, self.restarts = hessian_unit, eta, True
        self.weight, self.least_weight, self.most_weight = 1.0, 0.0, INFINITY
        self.bias = 1.0
        self.force, self.image = self.scratch(n), self.scratch(m)
        if quadratic is not None:
            self.u, self.u_anchor = self.scratch(n), self.scratch(n)
            self.u_bar, self.u_change = self.scratch(n), self.scratch(n)

    def start(self, x, y):
        copy(self.primal.w_bar, reading(x, self.primal.size), self.primal.size)
        copy(self.dual.w_bar, reading(y, self.dual.size), self.dual.size)
        if self.quadratic is not None:
            copy(self.u_bar, self.primal.w_bar, self.primal.size)
        self.restart()

    def rebalance(self):
        self.balance()
        self.restart()

    def advance(self, Py_ssize_t count):
        cdef Py_ssize_t k
        cdef bint is_measured
        with nogil:
            for k in range(count):
                checkpoint()
                is_measured = self.restarts and self.age >= self.next_residual
                self.iterate(is_measured or k == count - 1)
                if is_measured:
                    self.review()

    cdef int iterate(self, bint is_recorded) except -1 nogil:
        cdef Py_ssize_t j, n = self.primal.size
        cdef double anchor_weight = 1.0 / (self.age + 2), change
        cdef double s = self.eta * self.weight * self.hessian_unit
        cdef const double* shift = self.slope
        cdef Evaluation unused
        if self.quadratic is not None:
            self.quadratic.evaluate(self.u, self.force, &unused)
            shift = self.force
        if self.primal.matrix is None:
            if shift != self.force:
                copy(self.force, shift, n)
            self.G.product(True, self.dual.w, self.force, True)
            shift = self.force
        self.primal.take(self.dual.w, shift, anchor_weight, is_recorded)

        shift = self.minus_offset
        if self.dual.matrix is None:
            copy(self.image, shift, self.dual.size)
            self.G.product(False, self.primal.reflected, self.image, True)
            shift = self.image
        self.dual.take(self.primal.reflected, shift, anchor_weight, is_recorded)
        if self.quadratic is not None:
            s /= 1 + s
            for j in range(n):
                change = s * (self.primal.reflected[j] - self.u[j])
                if is_recorded:
                    self.u_bar[j], self.u_change[j] = self.u[j] + change, change
                self.u[j] += 2 * change
                self.u[j] += anchor_weight * (self.u_anchor[j] - self.u[j])
        self.age, self.iterations = self.age + 1, self.iterations + 1
        return 0

    cdef double hessian_form(self, const double* direction) except? -1 nogil:
        """It leaves the product in `force`."""
        clear(self.force, self.primal.size)
        self.quadratic.add_hessian_product(direction, self.force)
        return max(dot(self.force, direction, self.primal.size), 0.0)

    cdef double squared_residual(self) except? -1 nogil:
        """The length of the last step, in the metric in which the map is firmly nonexpansive."""
        cdef double dual = self.dual.squared_change(), cross
        self.G.product(False, self.primal.delta, self.image, False)
        cross = dot(self.image, self.dual.delta, self.dual.size)
        if self.quadratic is not None:
            dual += self.hessian_form(self.u_change) / self.hessian_unit
            cross += dot(self.force, self.primal.delta, self.primal.size)
        cross *= 2 * self.eta
        return self.weight * self.primal.squared_change() + dual / self.weight - cross

    cdef int review(self) except -1 nogil:
        cdef double square = self.squared_residual(), residual = sqrt(max(square, 0.0))
        cdef bint is_rising = residual > self.last_residual
        self.last_residual = residual
        self.next_residual = self.age + max(SHORTEST_PERIOD, self.age // PERIODS_IN_AN_EPOCH)
        if square < 0:  # the metric is definite unless the steps are too long
            self.eta *= STEP_CUT
            self.restart()
        elif self.age == 1:
            self.first_residual = residual
        elif (residual <= SUFFICIENT_DECAY * self.first_residual
              or (is_rising and residual <= NECESSARY_DECAY * self.first_residual)
              or self.age >= LONGEST_SHARE * self.iterations):
            self.balance()
            self.restart()
        return 0

    cdef int balance(self) except -1 nogil:
        """Move ω toward the ratio of the distances that y and x have gone from the anchor."""
        cdef double primal = self.primal.squared_travel(), dual = self.dual.squared_travel(), ratio
        cdef Py_ssize_t j
        if self.quadratic is not None:
            for j in range(self.primal.size):
                self.u_change[j] = self.u_bar[j] - self.u_anchor[j]
            dual += self.hessian_form(self.u_change) / self.hessian_unit
        if (primal or dual) and isfinite(primal + dual):
            ratio = self.bias * sqrt(dual / primal) / self.weight if primal else INFINITY
            ratio = clip(ratio, 1 / MOST_WEIGHT_CHANGE, MOST_WEIGHT_CHANGE)
            self.weight *= pow(ratio, WEIGHT_SMOOTHING)
            self.weight = clip(self.weight, self.least_weight, self.most_weight)
        return 0

    cdef void restart(self) noexcept nogil:
        self.primal.restart()
        self.dual.restart()
        if self.quadratic is not None:
            copy(self.u, self.u_bar, self.primal.size)
            copy(self.u_anchor, self.u_bar, self.primal.size)
        self.primal.set_steps(self.eta / self.weight)
        self.dual.set_steps(self.eta * self.weight)
        self.age = self.next_residual = 0
