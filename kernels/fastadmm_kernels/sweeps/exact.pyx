"""Runs whose blocks are minimised exactly, where one proximal step is not enough."""

from libc.math cimport sqrt

from fastadmm_kernels.runtime cimport Values, add_multiple, at, checkpoint, copy, dot
from fastadmm_kernels.linalg cimport Matrix, System

# Relative to its diagonal entry; a smaller pivot belongs to a dependent column.
cdef double LOST_PIVOT = 1e-12


cdef class NarrowQuadratics(BlockUpdate):
    """Keeps a Cholesky factor of (ρ + μ)·E_kᵀE_k + diag(other_bound) for each block."""

    cdef double* factors
    cdef double* factored_at  # the value of ρ + μ, for each block

    def __init__(self, *arguments, **others):
        super().__init__(*arguments, **others)
        self.store_grams()
        self.factors = self.scratch(self.gram_starts[self.blocks])
        self.factored_at = self.scratch(self.blocks)

    cdef void factor(self, Py_ssize_t k, double rho) noexcept nogil:
        """A column that depends on earlier ones gets no inverse pivot, and so it stays still."""
        cdef Py_ssize_t i, j, first = self.offsets[k], n = self.offsets[k + 1] - first
        cdef const double* gram = self.grams + self.gram_starts[k]
        cdef double* lower = self.factors + self.gram_starts[k]
        cdef double entry, pivot
        for i in range(n):
            for j in range(i):
                entry = rho * gram[i * n + j] - dot(lower + i * n, lower + j * n, j)
                lower[i * n + j] = entry * lower[j * n + j]
            entry = rho * gram[i * n + i] + at(self.other_bound, first + i)
            pivot = entry - dot(lower + i * n, lower + i * n, i)
            lower[i * n + i] = 1 / sqrt(pivot) if pivot > LOST_PIVOT * entry else 0.0
        self.factored_at[k] = rho

    cdef int propose(self, Py_ssize_t k, Point* point, double* out) except -1 nogil:
        cdef Py_ssize_t i, first = self.offsets[k], n = self.offsets[k + 1] - first
        cdef const double* lower = self.factors + self.gram_starts[k]
        if self.factored_at[k] != self.penalty(k, point.rho):
            self.factor(k, self.penalty(k, point.rho))
        self.find_slope(k, point, out)
        for i in range(n):
            out[i] = (out[i] - dot(lower + i * n, out, i)) * lower[i * n + i]
        for i in range(n - 1, -1, -1):
            out[i] *= lower[i * n + i]
            add_multiple(out, -out[i], lower + i * n, i)
        for i in range(n):
            out[i] = point.x[first + i] - out[i]
        return 0


cdef class WideQuadratic(BlockUpdate):
    """One block, whose Hessian `system` inverts. Its owner refactors that when ρ changes."""

    cdef System system
    cdef double* zeros
    cdef double* image

    def set_system(self, System system not None):
        if self.blocks != 1 or system.variables != self.size:
            raise ValueError("the system does not fit the block")
        if self.system is None or system.rows != self.system.rows:
            self.zeros, self.image = self.scratch(system.rows), self.scratch(system.rows)
        self.system = system

    cdef int propose(self, Py_ssize_t k, Point* point, double* out) except -1 nogil:
        cdef double* slope = point.work + SLOPE * self.widest
        cdef Py_ssize_t i
        if self.system is None:
            raise RuntimeError("the block has no system yet")
        self.find_slope(k, point, slope)
        if self.gradient is not None:
            self.gradient.add_part(point.x, 0, self.size, slope)
        self.system.solve(slope, self.zeros, out, self.image)
        for i in range(self.size):
            out[i] = point.x[i] - out[i]
        return 0


cdef class InnerLoop(BlockUpdate):
    """Repeats accelerated, restarted proximal steps until they have shrunk by `reduction`.

    The block's problem gains ½‖x − x_old‖² in the norm of `metric` + diag(weights).
    """

    cdef public double reduction
    cdef public Py_ssize_t most_steps
    cdef readonly Py_ssize_t steps
    cdef Matrix metric
    cdef Values weights

    def __init__(self, *arguments, Matrix metric=None, weights=0.0, **others):
        super().__init__(*arguments, **others)
        if metric is not None and not metric.rows == metric.columns == self.widest == self.size:
            raise ValueError("the metric does not fit the block")
        if self.gradient is not None and (self.blocks > 1 or self.gradient.size != self.size):
            raise ValueError("an inner loop needs a gradient of its block alone")
        self.weights = self.hold_values(weights, self.size)
        self.metric, self.reduction, self.most_steps = metric, 1e-14, 100000

    cdef int propose(self, Py_ssize_t k, Point* point, double* out) except -1 nogil:
        cdef Py_ssize_t i, taken, first = self.offsets[k], n = self.offsets[k + 1] - first
        cdef const double* x = point.x + first
        cdef const double* steps = point.work + STEPS * self.widest
        cdef double* slope_at_x = point.work + SLOPE * self.widest
        cdef double* ahead = point.work + SPARE * self.widest
        cdef double* previous = ahead + n
        cdef double* away = previous + n
        cdef double* slope = away + n
        cdef double* before = slope + n
        cdef double* after = before + n
        cdef double size, scale, against, carry, goal = 0, age = 0
        self.find_slope(k, point, slope_at_x)
        copy(ahead, x, n)
        copy(previous, x, n)
        for taken in range(self.most_steps):
            if n > 64 or taken % 64 == 63:
                checkpoint()
            for i in range(n):
                away[i] = ahead[i] - x[i]
                slope[i] = slope_at_x[i] + away[i] * (
                    at(self.curvature, first + i) + at(self.weights, first + i)
                )
            if taken:
                self.add_gram(k, self.penalty(k, point.rho), away, slope,
                              point.work + SLOTS * self.widest)
            if taken and self.metric is not None:
                self.metric.product(False, away, slope, True)
            if self.gradient is not None:
                self.gradient.evaluate(ahead, before, NULL)
                add_multiple(slope, 1.0, before, n)
            while True:
                self.prox_step(k, point, ahead, slope, out)
                if self.gradient is None or not self.searches:
                    break
                self.gradient.evaluate(out, after, NULL)
                if not self.is_too_long(ahead, out, before, after, n):
                    break
            size = scale = against = 0
            for i in range(n):
                size += (out[i] - ahead[i]) ** 2 / steps[i]
                scale += out[i] ** 2 / steps[i] + slope_at_x[i] ** 2 * steps[i]
                against += (ahead[i] - out[i]) * (out[i] - previous[i]) / steps[i]
            self.steps += 1
            if taken == 0:
                goal = self.reduction**2 * size
            if not size > max(goal, 1e-30 * scale):
                break
            age = 0 if against > 0 else age + 1
            carry = max(age - 1, 0.0) / (age + 2)
            for i in range(n):
                ahead[i], previous[i] = out[i] + carry * (out[i] - previous[i]), out[i]
        return 0
