"""The penalty of the lifted form: one number for each entry of z, adapted as the run goes.

ADMM is fastest when the penalty is near |Δy|/|Δz|, and that holds entry by entry. An entry that
is on a bound or a breakpoint moves only in y, and gets a higher penalty. Any other moves only in z,
and gets a lower one. Once the active set settles, an iteration is close to a Newton step.

Each entry's ρ moves toward |Δy|/|Δz|. Entries on a bound or a breakpoint get a higher one and the
others a lower one, until an iteration is close to a Newton step. The waits between changes grow,
and a change is skipped if the run would end before the new factorisation had saved its cost.
"""

from libc.math cimport INFINITY, log, pow, sqrt

from fastadmm_kernels.form cimport Scaling
from fastadmm_kernels.runtime cimport (
    Kernel, clip, copied, copy, count_nonzero, geometric_mean, reading, total,
)

cdef double RANGE = 1e6  # the range of an entry's penalty, to either side of the common level
# The range of the common level, to either side of what the data suggest.
cdef double LEVEL_RANGE = 1e5
cdef double NOISE = 1e-9  # relative to an entry: a smaller movement may be rounding
cdef double EQUALITY = 1e3  # where the penalty of an equality starts
cdef double LONGEST_LOCAL_STEP = 50  # in one change of an entry's ρ, whose own estimate is noisy
cdef double LONGEST_COMMON_STEP = 1e3  # the same for the common ρ, which is a mean over all entries
cdef double COMMON_GAIN = 0.75  # the exponent on its estimate; below 1, it damps oscillation
# Relative to the mean movement: an entry that moves less keeps its penalty.
cdef double STILL = 1e-3
cdef double WORTHWHILE = log(2)  # a smaller mean change does not repay a factorisation
# A fraction of the iterations so far. Growing waits let ADMM's own convergence take over.
cdef double WAIT_SHARE = 0.1
cdef double WAIT_COST = 0.3  # a fraction of the cost of a factorisation
cdef double GENTLE_ITERATIONS = 25  # an iterative linear solver gets its range by slow degrees
cdef double FREE_SOFTNESS = 100  # a free entry's penalty is this much below the range of the others
cdef double LEAST_CHANGE = 1e-40  # keeps the ratio of two changes finite


cdef class Penalty(Kernel):
    """It is level·metric·local. A positive `rho` sets the level, in the caller's units."""

    def __init__(self, Scaling scaling not None, double rho, bint is_local):
        cdef Py_ssize_t size = scaling.form.size
        self.scaling, self.form, self.is_local = scaling, scaling.form, is_local
        self.local, self.marked_z = self.scratch(size), self.scratch(size)
        self.marked_y = self.scratch(size)
        self.reset(rho)

    @property
    def setting(self):
        return self.level, copied(self.local, self.form.size)

    @setting.setter
    def setting(self, given):
        copy(self.local, reading(given[1], self.form.size), self.form.size)
        self.level = given[0]

    def plausible(self, double level):
        return self.limited(level)

    cdef void reset(self, double rho) noexcept nogil:
        self.typical, self.marked_at = geometric_mean(self.scaling.metric_data, self.form.size), 0
        self.level = self.limited(rho / self.typical) if rho > 0 else self.scaling.rho
        self.settle()

    cdef void follow_scaling(self) noexcept nogil:
        """Keep what has been learnt, as far as it suits the new data."""
        cdef Py_ssize_t i
        self.typical = geometric_mean(self.scaling.metric_data, self.form.size)
        self.level = self.limited(self.level)
        for i in range(self.form.size):
            if self.form.fixed[i]:
                self.local[i] = max(self.local[i], EQUALITY)

    cdef void settle(self) noexcept nogil:
        """Forget the local penalties, but for those of the equalities."""
        cdef Py_ssize_t i
        for i in range(self.form.size):
            self.local[i] = EQUALITY if self.form.fixed[i] else 1.0

    cdef double limited(self, double level) noexcept nogil:
        return self.scaling.plausible(level, self.scaling.rho, LEVEL_RANGE)

    cdef void restart(self, const double* z, const double* y) noexcept nogil:
        copy(self.marked_z, z, self.form.size)
        copy(self.marked_y, y, self.form.size)
        self.marked_at = self.checked_at = 0
        # A warm start gets one more burst to show that it needs no new factorisation.
        self.last_shortfall = -1.0 if count_nonzero(y, self.form.size) else 0.0

    cdef double span(self, bint exact) noexcept nogil:
        return RANGE if exact else min(pow(1 + self.marked_at / GENTLE_ITERATIONS, 2), RANGE)

    cdef void write(self, bint exact, double* rho) noexcept nogil:
        cdef double span = self.span(exact), soft = 1 / min(FREE_SOFTNESS * span, RANGE), local
        cdef Py_ssize_t i
        for i in range(self.form.size):
            local = soft if self.form.free[i] else clip(self.local[i], 1 / span, span)
            rho[i] = self.level * self.scaling.metric_data[i] * local

    cdef double remaining(self, Py_ssize_t iterations, double shortfall) noexcept nogil:
        """The iterations in which the error would fall by `shortfall`, at its latest rate."""
        cdef double taken = iterations - self.checked_at, earlier = self.last_shortfall
        self.checked_at, self.last_shortfall = iterations, shortfall
        if earlier < 0:
            return 0.0
        if not 0 < earlier < shortfall < 1:
            return INFINITY
        return taken * log(shortfall) / log(earlier / shortfall)

    cdef bint is_due(self, Py_ssize_t iterations, double cost, double remaining) noexcept nogil:
        """A change costs `cost` iterations."""
        cdef double wait = max(WAIT_COST * cost, WAIT_SHARE * iterations)
        return remaining >= cost and iterations - self.marked_at >= wait

    cdef bint adapt(self, const double* z, const double* y, Py_ssize_t iterations, bint exact,
                    double* work) noexcept nogil:
        """Learn from the movement since the last call, and say whether the penalty changed.

        `work` holds two vectors.
        """
        cdef Py_ssize_t i, size = self.form.size
        cdef const double* metric = self.scaling.metric_data
        cdef double* primal = work
        cdef double* dual = work + size
        cdef double span = self.span(exact), rho, moved, blur
        for i in range(size):
            rho = self.level * metric[i] * clip(self.local[i], 1 / span, span)
            blur = z[i] * z[i]
            if self.form.fixed[i]:
                blur += self.scaling.primal * self.scaling.primal / metric[i]
            moved = z[i] - self.marked_z[i]
            primal[i] = rho * (moved * moved + NOISE * NOISE * blur)
            moved = y[i] - self.marked_y[i]
            dual[i] = (moved * moved + NOISE * NOISE * y[i] * y[i]) / rho
            self.marked_z[i], self.marked_y[i] = z[i], y[i]
        self.marked_at = iterations
        self.form.average_ties(primal, 0, size)
        self.form.average_ties(dual, 0, size)
        cdef double primal_sum = total(primal, size), dual_sum = total(dual, size)
        cdef double least = LEAST_CHANGE * (primal_sum + dual_sum)
        if not 0 < least < INFINITY:
            return False
        primal_sum, dual_sum = primal_sum + size * least, dual_sum + size * least
        cdef double common = clip(pow(dual_sum / primal_sum, 0.5 * COMMON_GAIN),
                                  1 / LONGEST_COMMON_STEP, LONGEST_COMMON_STEP)
        common = self.limited(self.level * common) / self.level
        cdef double wider = self.span(exact), change = 0, local, step, in_z, in_y
        for i in range(size):
            in_z = size * ((primal[i] + least) / primal_sum)
            in_y = size * ((dual[i] + least) / dual_sum)
            local, primal[i], step = clip(self.local[i], 1 / span, span), self.local[i], common
            if self.is_local and not self.form.free[i]:
                step = clip(sqrt((in_y + STILL) / (in_z + STILL)), 1 / LONGEST_LOCAL_STEP,
                            LONGEST_LOCAL_STEP)
                primal[i] = clip(local * step, 1 / wider, wider)
                step = common * primal[i] / local
            step = log(step)
            change += (in_z + in_y) * step * step
        if exact and change < WORTHWHILE * WORTHWHILE * 2 * size:
            return False
        self.level *= common
        copy(self.local, primal, size)
        return True
