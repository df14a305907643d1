"""Hager and Zhang's inexact ADMM: accelerated inner steps, and then back substitution."""

from libc.math cimport INFINITY, fabs, isfinite, sqrt

from fastadmm_kernels.runtime cimport (
    Team, add_multiple, at, checkpoint, clear, copy, dot, each_of, reading, writing,
)

import numpy as np

cdef double LEAST_DELTA = 1e-100
cdef double SEARCH_GROWTH = 2.0
cdef double CANCELLED = 1e-9  # relative to the value, below which its difference has too few digits


cdef inline void interpolate(double* out, const double* a, const double* b, double t,
                             Py_ssize_t size) noexcept nogil:
    cdef Py_ssize_t i
    for i in range(size):
        out[i] = (1 - t) * a[i] + t * b[i]


cdef class MetricStep(BlockUpdate):
    """One block with no gradient and no prox, whose step is a solve in its own metric."""

    cdef int propose(self, Py_ssize_t k, Point* point, double* out) except -1 nogil:
        cdef Py_ssize_t i
        self.find_slope(k, point, out)
        self.own_metric.solve(at(self.other_bound, 0) / point.rho, out)
        for i in range(self.size):
            out[i] = point.x[i] - out[i] / point.rho
        return 0


cdef class Accelerated(BlockUpdate):
    """One block with a gradient. `inner` is the paper's x_k.

    Q_k is the diagonal `row_bound`; or its own metric, and then the block has no prox.

    `searches` chooses the step rule. `reached` is Γ_k, and `spread` is R_k. With a `reach`, the
    loop ends at Γ_k = reach/ρ and not by the published rule. If the function `is_quadratic`,
    the gradients at a and u are kept, and those between them cost no evaluation.
    """

    cdef public double sigma, reached, spread, epsilon, demand, most_work, reach
    cdef public bint is_quadratic, knows_gradient
    cdef readonly Py_ssize_t steps
    cdef readonly object inner
    cdef double* inner_data
    cdef double* gradient_at_a
    cdef double* gradient_at_u
    cdef double* gradient_at_next_u

    def __init__(self, *arguments, **others):
        super().__init__(*arguments, **others)
        if self.blocks != 1 or self.gradient is None or self.gradient.size != self.size:
            raise ValueError("the accelerated loop needs one block with a gradient of its own")
        self.inner = np.zeros(self.size)
        self.inner_data = self.share(self.inner, self.size)
        self.gradient_at_a, self.gradient_at_u = self.scratch(self.size), self.scratch(self.size)
        self.gradient_at_next_u = self.scratch(self.size)
        self.sigma, self.epsilon, self.demand, self.most_work = 0.5, INFINITY, 1.0, 100000

    cdef int propose(self, Py_ssize_t k, Point* point, double* a) except -1 nogil:
        cdef Py_ssize_t i, count = 0, n = self.size
        cdef double* slope = point.work + SLOPE * n
        cdef double* u = point.work + SPARE * n
        cdef double* next_u = u + n
        cdef double* next_a = next_u + n
        cdef double* next_gradient = next_a + 3 * n
        cdef double total = 0, spread = 0, delta, distance
        cdef double goal = self.demand * self.reached, epsilon = self.epsilon
        if self.reach:
            goal, epsilon = self.reach / point.rho, INFINITY
        self.find_slope(k, point, slope)
        copy(u, self.inner_data, n)
        copy(a, self.inner_data, n)
        if self.is_quadratic:
            if not self.knows_gradient:
                self.gradient.evaluate(u, self.gradient_at_u, NULL)
            copy(self.gradient_at_a, self.gradient_at_u, n)
        self.knows_gradient = False  # in case the loop is interrupted
        while count < self.most_work:
            checkpoint()
            count += 1
            delta = self.inner_step(point, count, total, a, u, next_a, next_u)
            total, distance = total + 1 / delta, 0.0
            for i in range(n):
                spread += (next_u[i] - u[i]) ** 2
                distance += (next_a[i] - self.inner_data[i]) ** 2
                u[i], a[i] = next_u[i], next_a[i]
            if self.is_quadratic:
                copy(self.gradient_at_a, next_gradient, n)
                copy(self.gradient_at_u, self.gradient_at_next_u, n)
            if not isfinite(distance) or (
                total >= (1 - 1e-12) * goal and sqrt(distance / total) <= epsilon
            ):
                break
        copy(self.inner_data, u, n)
        self.knows_gradient = True
        self.reached, self.spread = total, spread / total
        self.steps += count
        return 0

    cdef int minimise_model(self, Point* point, double delta, const double* u,
                            const double* gradient, double* out) except -1 nogil:
        """The model is linear in the gradient, and has (δ/2)‖· − u‖² beside the outer terms."""
        cdef Py_ssize_t i, n = self.size
        cdef const double* slope = point.work + SLOPE * n
        cdef double* v = point.work + ARGUMENT * n
        cdef double* steps = point.work + STEPS * n
        cdef double rho = point.rho
        for i in range(n):
            v[i] = delta * (u[i] - point.x[i]) - gradient[i] - slope[i]
        if self.own_metric is not None:
            self.own_metric.solve((delta + at(self.other_bound, 0)) / rho, v)
            for i in range(n):
                out[i] = point.x[i] + v[i] / rho
            return 0
        for i in range(n):
            steps[i] = 1 / (delta + rho * at(self.row_bound, i) + at(self.other_bound, i))
            v[i] = point.x[i] + steps[i] * v[i]
        self.prox.apply(v, each_of(steps), out, 0, n)
        for i in range(n if point.subgradient != NULL else 0):
            point.subgradient[i] = (v[i] - out[i]) / steps[i]
        return 0

    cdef double inner_step(self, Point* point, Py_ssize_t count, double total, const double* a,
                           const double* u, double* next_a, double* next_u) except -1 nogil:
        """Take the next step of the inner loop, and give its δ."""
        cdef Py_ssize_t i, n = self.size
        cdef double* middle = next_a + n
        cdef double* gradient = middle + n
        cdef double* next_gradient = gradient + n
        cdef double delta, t, theta, value = 0, next_value = 0, rise, by_gradients, moved
        if self.searches and count == 1:
            self.lipschitz = max(self.lipschitz / sqrt(SEARCH_GROWTH), LEAST_DELTA)
        while True:
            if self.searches:
                theta = 1 / self.lipschitz
                delta = 2 / (theta + sqrt(theta * theta + 4 * theta * total))
                t = 1 / (1 + delta * total)
            else:
                delta = max(2 * self.lipschitz / ((1 - self.sigma) * count), LEAST_DELTA)
                t = 2.0 / (count + 1)
            interpolate(middle, a, u, t, n)
            if self.is_quadratic:
                interpolate(gradient, self.gradient_at_a, self.gradient_at_u, t, n)
            else:
                self.gradient.evaluate(middle, gradient, &value if self.searches else NULL)
            self.minimise_model(point, delta, u, gradient, next_u)
            interpolate(next_a, a, next_u, t, n)
            if self.is_quadratic:
                self.gradient.evaluate(next_u, self.gradient_at_next_u, NULL)
                interpolate(next_gradient, self.gradient_at_a, self.gradient_at_next_u, t, n)
            elif self.searches:
                self.gradient.evaluate(next_a, next_gradient, &next_value)
            if not self.searches:
                return delta
            rise, by_gradients, moved = next_value - value, 0.0, 0.0
            for i in range(n):
                rise -= gradient[i] * (next_a[i] - middle[i])
                by_gradients += 0.5 * (next_gradient[i] - gradient[i]) * (next_a[i] - middle[i])
                moved += (next_a[i] - middle[i]) ** 2
            # Gradients cancel less than values.
            if self.is_quadratic or fabs(rise) < CANCELLED * fabs(value):
                rise = by_gradients if moved > SQUARED_ROUNDING * dot(middle, middle, n) else 0.0
            if rise <= (1 - self.sigma) * delta / (2 * t) * moved:
                if moved == 0 and count == 1:  # no step is no reason to try a longer one
                    self.lipschitz *= sqrt(SEARCH_GROWTH)
                return delta
            if not isfinite((gradient[0] if self.is_quadratic else value) + self.lipschitz * 1e100):
                return delta
            self.lipschitz *= SEARCH_GROWTH


cdef class Inexact(Sweep):
    """`x` is the paper's corrected point w, and `z` is the forward sweep's answer.

    With `growth`, ρ rises by that much at each iteration, and Γ_k in proportion to their count.
    """

    cdef public double correction, epsilon, growth, iteration
    cdef readonly object z
    cdef double* z_data
    cdef double* old_augmented
    cdef double* image
    cdef readonly list loops
    cdef void** loop_pointers
    cdef Py_ssize_t loop_count

    def __init__(self, list updates, Py_ssize_t rows, Team team):
        super().__init__(updates, rows, rows, team)
        self.z = np.zeros(self.size)
        self.z_data = self.share(self.z, self.size)
        self.old_augmented, self.image = self.scratch(rows), self.scratch(rows)
        self.loops = [update for update in updates if isinstance(update, Accelerated)]
        self.loop_pointers = self.hold_kernels(self.loops, Accelerated)
        self.loop_count = len(self.loops)
        self.correction, self.epsilon = 0.9, INFINITY

    cdef double iterate(self) except -1 nogil:
        cdef double* y = self.y_data
        cdef double* augmented_y = self.augmented_data
        cdef double excess, apart = 0, residual = 0, spread = 0, rho = self.rho
        cdef Py_ssize_t i
        for i in range(self.loop_count):
            (<Accelerated>self.loop_pointers[i]).epsilon = self.epsilon
            (<Accelerated>self.loop_pointers[i]).demand = (
                1 + 1 / self.iteration if self.growth and self.iteration else 1.0
            )
        copy(self.z_data, self.x_data, self.size)
        copy(self.old_augmented, augmented_y, self.rows)
        cdef double moved = self.sweep(self.z_data, 0, self.count)
        for i in range(self.size):
            apart += (self.z_data[i] - self.x_data[i]) ** 2
        for i in range(self.loop_count):
            spread += (<Accelerated>self.loop_pointers[i]).spread
        self.substitute_back()
        self.rho, self.iteration = rho + self.growth, self.iteration + 1
        for i in range(self.rows):
            excess = augmented_y[i] - y[i]
            residual += (excess / rho) ** 2
            augmented_y[i] = self.rho * ((self.old_augmented[i] - y[i]) / rho + self.image[i])
            y[i] += self.correction * excess
            augmented_y[i] += y[i]
        self.epsilon = sqrt(apart) + sqrt(residual) + sqrt(spread)
        return moved + rho * residual

    cdef int substitute_back(self) except -1 nogil:
        """Solve Mᵀd = αQ(z − w), add d to w, and leave Ed in `image`."""
        cdef Py_ssize_t r
        clear(self.image, self.rows)
        for r in range(self.count - 1, -1, -1):
            self.substitute_in(<BlockUpdate>self.updates[r], self.x_data + self.starts[r],
                               self.z_data + self.starts[r])
        return 0

    cdef int substitute_in(self, BlockUpdate update, double* w, const double* z) except -1 nogil:
        cdef double* d = self.work
        cdef Py_ssize_t i, k, first, width
        for k in range(update.blocks - 1, -1, -1):
            first, width = update.offsets[k], update.offsets[k + 1] - update.offsets[k]
            clear(d, width)
            update.columns.add_columns(True, first, width, self.image, d)
            if update.own_metric is not None:
                update.own_metric.solve(0, d)
            for i in range(width):
                d[i] /= -1 if update.own_metric is not None else -at(update.row_bound, first + i)
                d[i] += self.correction * (z[first + i] - w[first + i])
            add_multiple(w + first, 1.0, d, width)
            update.columns.add_columns(False, first, width, d, self.image)
        return 0

    def triangle_product(self, v, bint transposed):
        """Mv or Mᵀv. M has Q_k on its diagonal, and E_iᵀE_j below it."""
        out = np.zeros(self.size)
        cdef const double* source = reading(v, self.size)
        cdef double* target = writing(out, self.size)
        cdef Py_ssize_t i, k, r, first, width, start
        cdef BlockUpdate update
        clear(self.image, self.rows)
        for r in range(self.count)[::-1 if transposed else 1]:
            update = <BlockUpdate>self.updates[r]
            for i in range(update.blocks):
                k = update.blocks - 1 - i if transposed else i
                first, width = update.offsets[k], update.offsets[k + 1] - update.offsets[k]
                start = self.starts[r] + first
                update.columns.add_columns(True, first, width, self.image, target + start)
                update.columns.add_columns(False, first, width, source + start, self.image)
            start = self.starts[r]
            if update.own_metric is not None:
                update.own_metric.matrix.product(False, source + start, target + start, True)
                continue
            for i in range(update.size):
                target[start + i] += at(update.row_bound, i) * source[start + i]
        return out
