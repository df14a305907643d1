"""The finish: Newton steps on the proximal augmented Lagrangian, with a barrier.

Each bound and each side of a breakpoint is a pair s, λ ≥ 0 with sλ = μ, and μ goes to zero by
Mehrotra's predictor and corrector. Eliminating the pairs leaves dy = H·dz + g entry by entry, so
that a step is the linear step of ADMM with H as its penalty.

Newton's method is applied to the proximal augmented Lagrangian, with each bound and breakpoint
smoothed by a barrier. There is no semismooth variant: the adaptive penalty already acts as an
active-set method, and the barrier does not share its failures. The proximal weight falls with the
barrier, and rises again when a linear solve comes out inexact, which is how a factorisation's
breakdown shows.
"""

from libc.math cimport INFINITY, isnan, sqrt

from fastadmm_kernels.control cimport Check, CompiledAlgorithm
from fastadmm_kernels.form cimport Form, Point, Scaling, new_point, point_of
from fastadmm_kernels.linalg cimport KKT
from fastadmm_kernels.prox cimport Prox
from fastadmm_kernels.runtime cimport (
    CHECK_PASS_WORK, NEWTON_ENTRY_WORK, Team, Totals, clip, copy, each_of, shared_copy,
)

cdef double EXPECTED_STEPS = 15  # in a typical finish; ADMM weighs that cost against its own
cdef int MOST_STEPS = 200  # an interior-point method that needs more has failed
cdef int PATIENCE = 50  # steps; the worst entry can stay wrong for dozens while the rest converge
cdef double NEAR = 1e-5  # below this error, only a lower error is progress, and not a lower barrier
cdef int LATE_PATIENCE = 8  # steps without progress from there on, where a stall is mostly rounding
# The proximal weight at the start. It keeps the system quasi-definite and barely slows a step.
cdef double FIRST_PROXIMAL = 1e-8
cdef double LEAST_PROXIMAL = 1e-12  # with a lower weight, the factorisation loses too many digits
cdef double MOST_CONIC_PROXIMAL = 1e-6  # the system of a cone with no interior needs a heavier one
cdef double BREAKDOWN = 30, RECOVERY = 0.9  # the changes in the least proximal weight
cdef double FASTEST_FALL = 0.1  # the proximal weight follows μ, but falls by at most this factor
cdef double SLOWEST_FALL = 0.7  # so that it falls even while μ does not
cdef double SMALL_PRODUCT = 2e5  # multiply-adds; below it, a more accurate solver is affordable
cdef double RETRY_CAUTION = 100  # multiplies a second attempt's margins and proximal floor
cdef double LEAST_WARM_MARGIN = 0.02  # a fraction of the typical entry; a smaller one often jams
cdef double ERROR_PROGRESS = 0.9  # the factor on the error that counts as progress
cdef double MU_PROGRESS = 0.3  # the same for μ
# A check costs a third of a step. None is due until μ has fallen nearly as far as the error must.
cdef double CHECK_MARGIN = 200
# A residual is stuck above these fractions: of what it was a step ago, and of its largest value.
cdef double STUCK = 0.95, REMOVED = 1e-9
cdef double CHECK_PERIOD = 10  # steps; a check is due after so many, whatever μ says
cdef Py_ssize_t LONGEST_WAIT = 8  # steps between the checks of a long jam
cdef double SOLVES = 4  # in a step, each with a product


cpdef double finish_work(Form form, KKT linear, double overhead) noexcept nogil:
    """`overhead` is what the caller spends on each check."""
    if not form.is_piecewise_linear:
        return INFINITY
    cdef double solves = SOLVES * (linear.solve_work + form.product_work)
    return EXPECTED_STEPS * (overhead + linear.factor_work + solves + NEWTON_ENTRY_WORK * form.size)


cdef class Finish(CompiledAlgorithm):
    """`rho` is the weight of the proximal terms. With a `prox`, y is an exact subgradient at z."""

    stage = "newton"

    def __init__(self, Scaling scaling not None, KKT linear not None, Prox prox, bint is_retry,
                 double overhead, Team team=None):
        cdef Form form = scaling.form
        cdef Py_ssize_t i
        if not form.is_piecewise_linear:
            raise ValueError("the finish does not suit these terms")
        if form.product_work < SMALL_PRODUCT and any([form.fixed[i] for i in range(form.size)]):
            linear = linear.for_equalities()
        self.attach(scaling, prox, is_retry)
        if linear.is_shared is not None:
            self.pairs.weigh_shared(linear.is_shared, linear.sharers)
        self.linear, self.overhead, self.shortest_burst = linear, overhead, CHECK_PERIOD
        self.newton = Newton(self.pairs, form, linear, team or Team())

    cdef int attach(self, Scaling scaling, Prox prox, bint is_retry) except -1:
        cdef Form form = scaling.form
        cdef Py_ssize_t i
        if prox is not None and prox.size != form.size:
            raise ValueError("the proximal map does not fit the form")
        self.scaling, self.form, self.prox = scaling, form, prox
        self.units, self.balance = self.scratch(form.size), 1
        for i in range(form.size):
            self.units[i] = scaling.rho * scaling.metric_data[i]
        self.pairs, self.here = Pairs(), new_point(self, form)
        self.pairs.attach(form, self.units)
        self.margin = self.caution = RETRY_CAUTION if is_retry else 1.0
        self.rho, self.floor = FIRST_PROXIMAL, LEAST_PROXIMAL * self.caution
        self.least_error = self.least_mu = INFINITY
        return 0

    def start_at(self, iterate, image):
        self.start_near(point_of(self.form, iterate, image, None))

    def successor(self, check):
        return self.admm.take_back(check, True) if self.has_failed else None

    def retire(self, check):
        return self.admm.take_back(check, False)

    def describe(self):
        return f"Newton steps, with {self.linear.describe()}"

    cdef bint may_hand_over(self) noexcept nogil:
        return self.has_failed

    cdef int start_near(self, Point point) except -1 nogil:
        copy(self.here.x, point.x, self.form.variables)
        self.pairs.start_near(self.form, point.image, point.y, self.margin)
        self.newton.mu = self.pairs.mu()
        return self.evaluate()

    cdef int start_again(self, Point answer) except -1 nogil:
        """From the answer for other data. It leaves its bounds by as much as the data moved."""
        cdef Py_ssize_t i, n = self.form.variables, size = self.form.size
        cdef double misfit = 0, slope = 0
        copy(self.here.x, answer.x, n)
        copy(self.here.y, answer.y, size)
        self.form.evaluate(self.here)
        self.form.clip_to_bounds(self.here.image, self.here.z)
        self.pairs.measure_sizes(self.here.z, answer.y, 1.0)
        for i in range(size):
            misfit += self.units[i] * (self.here.image[i] - self.here.z[i]) ** 2
        for i in range(n):
            slope += self.here.stationarity[i] ** 2 / self.units[i]
        self.margin = clip(max(sqrt(misfit / size) / self.pairs.primal_size,
                               sqrt(slope / size) / self.pairs.dual_size), LEAST_WARM_MARGIN, 1)
        return self.start_near(Point(answer.x, NULL, answer.y, self.here.z, NULL))

    cdef double mu(self) noexcept nogil:
        return self.newton.mu

    cdef double step(self) except? -1 nogil:
        """Move `here` and the pairs. Give the linear solve's error, over what is harmless.

        That is NaN if the step is not finite.
        """
        cdef double infeasibility = self.newton.infeasibility
        cdef double stationarity = self.newton.stationarity
        cdef double inexactness = self.newton.step(self.here, self.rho)
        self.balance = self.newton.balance
        self.has_stuck_residual = (
            self.newton.infeasibility > max(STUCK * infeasibility,
                                            REMOVED * self.newton.largest_infeasibility)
            or self.newton.stationarity > max(STUCK * stationarity,
                                              REMOVED * self.newton.largest_stationarity)
        )
        if not isnan(inexactness):
            self.form.evaluate(self.here)
        return inexactness

    cdef int evaluate(self) except -1 nogil:
        """Complete `here` from its x and the pairs."""
        cdef Py_ssize_t k
        for k in range(self.pairs.span_count):
            self.pairs.write_multiplier(&self.pairs.spans[k], self.here.y)
        return self.form.evaluate(self.here)

    cdef bint is_jamming(self) noexcept nogil:
        """Such a step is checked, since a proof that there is no answer may show only briefly."""
        return self.fall >= SLOWEST_FALL and self.has_stuck_residual and self.steps >= self.next_jam

    cdef Py_ssize_t burst(self, Py_ssize_t count, double shortfall) except -1 nogil:
        cdef double goal = CHECK_MARGIN * shortfall * self.mu()
        cdef Py_ssize_t taken = self.iterate()
        while taken < count and self.mu() > goal and not (self.has_failed or self.is_jamming()):
            taken += self.iterate()
        if self.is_jamming():
            self.jams += 1
            self.next_jam = self.steps + min(self.jams, LONGEST_WAIT)
        return taken

    cdef int iterate(self) except -1 nogil:
        cdef double mu = self.mu(), inexactness = self.step()
        self.steps += 1
        self.has_failed |= isnan(inexactness)
        if self.has_failed:
            return 1
        # Too light a proximal term lets the factorisation break down, and the steps stall.
        cdef double most = FIRST_PROXIMAL if self.form.is_piecewise_linear else MOST_CONIC_PROXIMAL
        self.floor = clip(BREAKDOWN * self.rho if inexactness > 1 else RECOVERY * self.floor,
                          LEAST_PROXIMAL * self.caution, most)
        self.fall = clip(self.mu() / mu, FASTEST_FALL, SLOWEST_FALL) if mu else FASTEST_FALL
        self.rho = max(self.rho * self.fall, self.floor)
        return 1

    cdef int write_point(self, Form form, Point point) except -1 nogil:
        cdef Projecting job = Projecting(self.here, point, self.units, self.form.fixed,
                                         self.balance)
        if self.prox is None:
            self.form.clip_to_bounds(self.here.image, point.z)
            shared_copy(self.form.team, point.y, self.here.y, self.form.size)
        else:
            self.form.cover(argument_range, &job, CHECK_PASS_WORK)
            self.prox.apply(point.y, each_of(self.here.z), point.z, 0, self.form.size)
            self.form.cover(subgradient_range, &job, CHECK_PASS_WORK)
        self.form.answer_at(point.z, point.x)
        return 0

    cdef int tune(self, Check check) except -1 nogil:
        """Set `has_failed` if the steps have stalled."""
        cdef double mu = self.mu(), error = check.measures.error
        if error < ERROR_PROGRESS * self.least_error or (
            mu < MU_PROGRESS * self.least_mu and self.least_error > NEAR
        ):
            self.least_error, self.least_mu = min(self.least_error, error), min(self.least_mu, mu)
            self.improved_at = self.steps
        cdef int patience = PATIENCE if self.least_error > NEAR else LATE_PATIENCE
        self.has_failed |= self.steps >= MOST_STEPS or self.steps > self.improved_at + patience
        return 0

    cdef int write_drift(self, Form form, double* dx, double* dy) except -1 nogil:
        """Without a feasible point, both the multiplier and its step turn toward a proof."""
        copy(dx, self.newton.chosen.z, self.form.variables)
        copy(dy, self.here.y if self.steps % 2 else self.newton.chosen.y, self.form.size)
        return 0

    cdef double iteration_work(self) noexcept nogil:
        return finish_work(self.form, self.linear, self.overhead) / EXPECTED_STEPS


cdef struct Projecting:
    # On the way through the prox, `here.z` holds its steps and `out.y` its argument.
    Point here, out
    const double* units
    const char* fixed
    double balance


cdef void argument_range(void* context, Py_ssize_t first, Py_ssize_t last,
                         Totals* _) noexcept nogil:
    cdef Projecting job = (<Projecting*>context)[0]
    cdef Py_ssize_t i
    for i in range(first, last):
        job.here.z[i] = 1 / (job.balance * job.units[i])
        job.out.y[i] = job.here.image[i] + job.here.y[i] * job.here.z[i]


cdef void subgradient_range(void* context, Py_ssize_t first, Py_ssize_t last,
                            Totals* _) noexcept nogil:
    cdef Projecting job = (<Projecting*>context)[0]
    cdef Py_ssize_t i
    cdef double subgradient
    for i in range(first, last):
        subgradient = (job.out.y[i] - job.out.z[i]) / job.here.z[i]
        job.out.y[i] = job.here.y[i] if job.fixed[i] else subgradient
