"""The dual active-set method of Goldfarb and Idnani (1983), for small quadratic programs.

x always minimises the objective with the members of the working set on their bounds, and their
multipliers have the right signs. A step raises the multiplier of a violated row until that row is
on its bound, and drops each member whose multiplier reaches zero on the way.

A singular P gets a proximal term, whose centre follows the answer (Arnström, Bemporad and
Axehill, 2022). Nothing here decides a status: the stopping criterion judges the point.

P's Cholesky factor and the QR factorisation of the held rows outlast a solve, so new vectors cost a
few triangular solves. The method is also the last resort after failed Newton steps, with a finer
test of dependent rows, since it has no proximal term to hold it back from a huge answer.
"""

cimport cython
from libc.math cimport INFINITY, fabs, isfinite, sqrt

from fastadmm_kernels.form cimport Evaluation, Point, Scaling
from fastadmm_kernels.linalg cimport add_row, row_product
from fastadmm_kernels.runtime cimport (
    ACTIVE_STEP_WORK, DENSE_ENTRY_WORK, Kernel, add_multiple, checkpoint, clear, clip, copy,
    sum_rows,
)

# Relative to a variable's curvature: half the digits, and a step nearly exact.
cdef double PROXIMAL = 1e-7
cdef double ON_BOUND = 1e-13  # relative to the bound; a smaller violation is rounding
# Relative to the sizes of the row and of x, for a row that depends on the members.
cdef double NOISE = 1e-12
cdef double SHARP_NOISE = 1e-7  # the same, where the members are nearly dependent themselves
cdef double REFINEMENT_GAIN = 1e-4  # on that noise, from one correction by the true residuals
# The most passes of correcting and adding; one or two follow only from rounding.
cdef int MOST_PASSES = 6
cdef double SPREAD = 1.5  # steps for each row that is violated at first, as others follow them
cdef double OVERRUN = 3  # on the allowed work, since a run that has begun is worth finishing
cdef Py_ssize_t CHECKPOINT_PERIOD = 64  # steps; reading the clock in each would slow small problems


@cython.final
cdef class ActiveSet(Kernel):
    """It keeps its working set between solves. `is_stale` says that the matrices have changed."""

    def __init__(self, Data data not None):
        cdef Py_ssize_t n = data.variables, size = data.form.size
        self.data, self.set, self.n = data, WorkingSet(data), n
        self.size, self.is_stale = size, True
        self.x, self.candidates = self.scratch(4 * n + 2 * size), self.index_scratch(size)
        self.centre, self.diagonal, self.gradient = self.x + n, self.x + 2 * n, self.x + 3 * n
        self.norms, self.values = self.x + 4 * n, self.x + 4 * n + size

    cdef void start_at(self, const double* x) noexcept nogil:
        """With no members. The caller may then propose some in the working set's `sides`."""
        cdef Py_ssize_t i
        copy(self.x, x, self.n)
        for i in range(self.size):
            self.set.sides[i] = 0
        self.set.count, self.is_stale = 0, True

    cdef int solve(self, Scaling scaling, Py_ssize_t most_steps, double most_work) except -1 nogil:
        """A singular P needs the `scaling`, and each call is one proximal step."""
        cdef int verdict, passes
        self.steps, self.most_steps, self.most_work = 0, most_steps, most_work
        self.set.work = self.reach = 0
        verdict = self.factor(scaling) if self.is_stale else OPTIMAL
        verdict = verdict or self.gather()
        if verdict:
            return verdict
        copy(self.centre, self.x, self.n)
        for passes in range(MOST_PASSES):
            self.settle()
            while self.drop_wrong_signs():
                self.settle()
            verdict = self.add_violated(passes == 0)
            if verdict != CHANGED:
                return verdict
        self.settle()
        self.data.form.image_of(self.x, self.values)
        return OPTIMAL

    cdef int factor(self, Scaling scaling) except -1 nogil:
        cdef Py_ssize_t i
        self.is_shifted = not self.data.hessian.factor_plainly()
        copy(self.diagonal, self.data.hessian.diagonal, self.n)
        if self.is_shifted:
            for i in range(self.n):
                self.diagonal[i] += PROXIMAL * (self.diagonal[i]
                                                + scaling.rho * scaling.metric_data[i])
            if not self.data.hessian.factorise(self.diagonal):
                return BROKEN_DOWN
        for i in range(self.n):
            self.norms[i] = 1 / self.diagonal[i]
        self.data.form.squared_product(False, self.norms, self.norms + self.n)
        for i in range(self.size):
            self.norms[i] = sqrt(self.norms[i])
        self.set.count, self.is_stale = 0, False
        return OPTIMAL

    cdef int gather(self) except -1 nogil:
        """Make members of the equalities and the proposed rows that are independent."""
        cdef Py_ssize_t i, k, count = 0, former = self.set.count
        cdef signed char* sides = self.set.sides
        cdef double rest
        for k in range(former - 1, -1, -1):
            if not isfinite(self.bound(self.set.members[k])):
                self.set.drop(k, False)
        for i in range(self.size):
            if self.data.form.fixed[i] and not (former and sides[i]):
                self.candidates[count], sides[i], count = i, 1, count + 1
        for i in range(0 if former else self.size):
            if sides[i] and not self.data.form.fixed[i]:
                self.candidates[count], count = i, count + 1
        if self.growth_work(self.set.count, count) > self.most_work:
            return TOO_COSTLY
        self.set.reserve(min(self.set.count + count, self.n))
        for k in range(count):
            i = self.candidates[k]
            rest = self.set.split_normal(i) if isfinite(self.bound(i)) else 0.0
            if rest:
                self.set.append(i, sides[i], 0.0, rest)
            else:
                sides[i] = 0
        return OPTIMAL

    cdef int settle(self) except -1 nogil:
        """Move x and the multipliers to the minimiser on the members, by the true residuals."""
        cdef Py_ssize_t i, k, n = self.n, count = self.set.count
        cdef double* step = self.gradient
        cdef double* across = self.set.spare
        cdef double* change = self.set.inside
        cdef Evaluation unused
        self.data.form.quadratic.evaluate(self.x, step, &unused)
        for k in range(count):
            i = self.set.members[k]
            across[k] = self.value(i) - self.bound(i)
            if i < n:
                step[i] += self.set.multipliers[k]
            else:
                add_row(step, self.set.multipliers[k], &self.data.A.rows, i - n)
        for i in range(n * self.is_shifted):
            step[i] += (
                (self.diagonal[i] - self.data.hessian.diagonal[i]) * (self.x[i] - self.centre[i])
            )
        self.set.solve_factor(step, True)
        self.set.solve_triangle(across, True)
        self.set.remove_inside(step, change)
        sum_rows(step, across, self.set.Q, count, n)
        for k in range(count):
            change[k] = across[k] - change[k]
        self.set.solve_triangle(change, False)
        self.set.solve_factor(step, False)
        add_multiple(self.x, -1.0, step, n)
        add_multiple(self.set.multipliers, 1.0, change, count)
        cdef double size = 0
        for i in range(n):
            size += self.diagonal[i] * (self.x[i] * self.x[i] + step[i] * step[i])
        self.reach = sqrt(size) + REFINEMENT_GAIN * self.reach
        self.set.work += self.data.form.product_work
        return 0

    cdef bint drop_wrong_signs(self) noexcept nogil:
        cdef Py_ssize_t i, k, count = self.set.count
        for k in range(count - 1, -1, -1):
            i = self.set.members[k]
            if self.set.sides[i] * self.set.multipliers[k] < 0 and not self.data.form.fixed[i]:
                self.set.drop(k, False)
        self.steps += self.set.count < count
        return self.set.count < count

    cdef int add_violated(self, bint weighs_cost) except -1 nogil:
        """The worst first. All rows are looked at again only when none of the last ones is left."""
        cdef Py_ssize_t i, k, count, kept, worst, before, first = self.steps
        cdef double score, highest
        cdef int verdict
        while True:
            self.data.form.image_of(self.x, self.values)
            count, before = 0, self.steps
            for i in range(self.size):
                self.candidates[count] = i
                count += self.violation(i, self.values[i]) != 0 and not self.set.sides[i]
            self.set.work += self.data.A.work + 4 * self.size
            if (
                weighs_cost and self.set.work + self.growth_work(self.set.count, SPREAD * count)
                > self.most_work
            ):
                return TOO_COSTLY
            weighs_cost = False
            while count:
                kept, worst, highest = 0, -1, -1
                for k in range(count):
                    i = self.candidates[k]
                    if self.steps > before:
                        self.values[i] = self.value(i)
                    score = fabs(self.violation(i, self.values[i]))
                    if score:
                        score /= self.norms[i]
                        worst, highest = (kept, score) if score > highest else (worst, highest)
                        self.candidates[kept], kept = i, kept + 1
                if worst < 0:
                    break
                self.set.work += count * (self.data.A.work / (self.size - self.n + 1) + 8)
                i, count = self.candidates[worst], kept - 1
                self.candidates[worst] = self.candidates[count]
                verdict = self.add(i, self.violation(i, self.values[i]))
                if verdict != OPTIMAL:
                    return verdict
            if self.steps == before:
                return CHANGED if self.steps > first else OPTIMAL

    cdef int add(self, Py_ssize_t i, double violation) except -1 nogil:
        cdef int side = 1 if violation > 0 else -1
        cdef double rest = self.set.split_normal(i), multiplier = 0, left = fabs(violation)
        cdef double length, rate
        cdef double* rates = self.set.spare
        cdef Py_ssize_t j, k, blocking
        cdef double noise = SHARP_NOISE if self.set.is_sharp else NOISE
        if rest == 0 and left <= noise * self.norms[i] * self.reach:
            return OPTIMAL
        clear(self.gradient, self.n)
        while True:
            if self.steps >= self.most_steps or self.set.work > OVERRUN * self.most_work:
                return BROKEN_DOWN
            self.steps, self.set.work = self.steps + 1, self.set.work + ACTIVE_STEP_WORK
            if self.steps % CHECKPOINT_PERIOD == 0:
                checkpoint()
            copy(rates, self.set.inside, self.set.count)
            self.set.solve_triangle(rates, False)
            length, blocking = left / rest if rest else INFINITY, -1
            for k in range(self.set.count):
                j = self.set.members[k]
                rate = side * self.set.sides[j] * rates[k]
                if (
                    rate > 0 and fabs(self.set.multipliers[k]) < length * rate
                    and not self.data.form.fixed[j]
                ):
                    length, blocking = fabs(self.set.multipliers[k]) / rate, k
            if not length < INFINITY:
                clear(self.values, self.size)
                self.values[i], self.blocked_by = side, left
                for k in range(self.set.count):
                    self.values[self.set.members[k]] = -side * rates[k]
                return BLOCKED
            add_multiple(self.set.multipliers, -side * length, rates, self.set.count)
            add_multiple(self.gradient, -side * length, self.set.outside, self.n)
            multiplier, left = multiplier + side * length, left - length * rest
            if blocking < 0:
                break
            rest = self.set.drop(blocking, True)
        self.set.append(i, side, multiplier, rest)
        self.set.solve_factor(self.gradient, False)
        add_multiple(self.x, 1.0, self.gradient, self.n)
        return OPTIMAL

    cdef double value(self, Py_ssize_t i) noexcept nogil:
        return self.x[i] if i < self.n else row_product(&self.data.A.rows, i - self.n, self.x)

    cdef double violation(self, Py_ssize_t i, double value) noexcept nogil:
        cdef double near = clip(value, self.data.folding.low[i], self.data.folding.high[i])
        return value - near if fabs(value - near) > ON_BOUND * fabs(near) else 0.0

    cdef double bound(self, Py_ssize_t i) noexcept nogil:
        return self.data.folding.high[i] if self.set.sides[i] > 0 else self.data.folding.low[i]

    cdef double growth_work(self, double count, double added) noexcept nogil:
        """The cost of adding members to `count` of them."""
        added = min(added, max(self.n - count, 0.25 * added), <double>self.n)
        cdef double mean = min(count + 0.5 * added, <double>self.n)
        return added * (ACTIVE_STEP_WORK + 2 * self.data.hessian.solve_work
                        + 2.5 * DENSE_ENTRY_WORK * mean * self.n)

    cdef double relative_block(self, double unit) noexcept nogil:
        """After BLOCKED, `values` may prove infeasibility. This is the relative margin."""
        cdef double terms = 0, size = 0, bound
        cdef Py_ssize_t i
        for i in range(self.n):
            size += self.diagonal[i] * self.x[i] * self.x[i]
        for i in range(self.size):
            bound = self.data.folding.high[i] if self.values[i] > 0 else self.data.folding.low[i]
            if self.values[i] and isfinite(bound):
                terms += fabs(self.values[i]) * (fabs(bound) + unit
                                                 + self.norms[i] * sqrt(size / self.n))
        return self.blocked_by / terms

    cdef void write_point(self, Point point) noexcept nogil:
        """`values` must hold the image of x, as it does after OPTIMAL."""
        cdef Py_ssize_t i, k
        self.data.form.clip_to_bounds(self.values, point.z)
        clear(point.y, self.size)
        for k in range(self.set.count):
            i = self.set.members[k]
            point.z[i] = self.bound(i)
            if self.data.form.fixed[i] or self.set.sides[i] * self.set.multipliers[k] > 0:
                point.y[i] = self.set.multipliers[k]
        copy(point.x, point.z, self.n)
