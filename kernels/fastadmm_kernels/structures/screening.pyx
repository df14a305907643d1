"""Single passes that compare the gradient of a loss with a sparse penalty."""

from libc.math cimport INFINITY, copysign, fabs, sqrt

from fastadmm_kernels.runtime.base cimport Kernel, reading, writing

import numpy as np


cdef class Thresholds(Kernel):
    """Σ l1·|x| + Σ weights·‖x_J‖ + ½ Σ l2·x², perhaps with x ≥ 0.

    Group J is the entries `order[offsets[J]:offsets[J + 1]]`, or with no `weights` entry J.
    Every gradient is of the loss and the squares together.
    """

    cdef Py_ssize_t size, groups
    cdef bint positive
    cdef const double* l1
    cdef const double* l2
    cdef const double* weights
    cdef const Py_ssize_t* order
    cdef const Py_ssize_t* offsets

    def __init__(self, l1, l2, bint positive, weights=None, order=None, offsets=None):
        self.size = self.groups = len(l1)
        self.l1, self.l2 = self.hold(l1, self.size), self.hold(l2, self.size)
        self.positive = positive
        if weights is not None:
            self.groups, self.weights = len(weights), self.hold(weights, len(weights))
            self.order = self.hold_indices(order, self.size)
            self.offsets = self.hold_indices(offsets, self.groups + 1)

    cdef inline double violation(self, double gradient) noexcept nogil:
        """The part of the gradient that would move an entry off zero."""
        return max(-gradient, 0.0) if self.positive else fabs(gradient)

    cdef inline double slack(self, Py_ssize_t group, const double* gradient,
                             double scale) noexcept nogil:
        """How far scale·gradient is from moving the group off zero. Negative if it does."""
        cdef double excess, peak = -INFINITY, squares = 0
        cdef Py_ssize_t p
        if self.weights == NULL:
            return self.l1[group] - scale * self.violation(gradient[group])
        for p in range(self.offsets[group], self.offsets[group + 1]):
            excess = scale * self.violation(gradient[self.order[p]]) - self.l1[self.order[p]]
            peak, squares = max(peak, excess), squares + max(excess, 0.0) ** 2
        return self.weights[group] - (sqrt(squares) if peak > 0 else peak)

    cdef inline double norm(self, Py_ssize_t group, const double* x) noexcept nogil:
        cdef double squares = 0
        cdef Py_ssize_t p
        if self.weights == NULL:
            return fabs(x[group])
        for p in range(self.offsets[group], self.offsets[group + 1]):
            squares += x[self.order[p]] ** 2
        return sqrt(squares)

    def value(self, x):
        cdef const double* point = reading(x, self.size)
        cdef double total = 0
        cdef Py_ssize_t j
        for j in range(self.size):
            if point[j] != 0:
                total += self.l1[j] * fabs(point[j]) + 0.5 * self.l2[j] * point[j] ** 2
        for j in range(self.groups * (self.weights != NULL)):
            total += self.weights[j] * self.norm(j, point)
        return total

    def stationarity(self, x, gradient):
        """The gradient plus the subgradient at x that is nearest to cancelling it."""
        cdef const double* point = reading(x, self.size)
        cdef const double* slopes = reading(gradient, self.size)
        residual = np.empty(self.size)
        cdef double* out = writing(residual, self.size)
        cdef double norm, factor
        cdef Py_ssize_t j, p, group
        for j in range(self.size):
            if point[j] != 0:
                out[j] = slopes[j] + copysign(self.l1[j], point[j])
            else:
                out[j] = copysign(max(self.violation(slopes[j]) - self.l1[j], 0.0), slopes[j])
        for group in range(self.groups * (self.weights != NULL)):
            norm = self.norm(group, point)
            factor = 1.0 if norm > 0 else max(0.0, 1 - self.weights[group]
                                              / (self.norm(group, out) + 1e-300))
            for p in range(self.offsets[group], self.offsets[group + 1]):
                j = self.order[p]
                out[j] = factor * out[j] + (self.weights[group] * point[j] / norm if norm else 0.0)
        return residual

    def dual_scale(self, gradient):
        """A factor up to 1 that makes −gradient a subgradient at zero, in the penalised entries."""
        cdef const double* slopes = reading(gradient, self.size)
        cdef double least, worst = 1
        cdef Py_ssize_t p, group
        for group in range(self.groups):
            if self.weights == NULL:
                worst = self.raised(worst, slopes, group)
            elif self.weights[group] == 0:
                for p in range(self.offsets[group], self.offsets[group + 1]):
                    worst = self.raised(worst, slopes, self.order[p])
            else:
                # Scaling the gradient down also takes at least that share of l1 from its excess.
                least = INFINITY
                for p in range(self.offsets[group], self.offsets[group + 1]):
                    least = min(least, self.l1[self.order[p]])
                worst = max(worst, 1 - self.slack(group, slopes, 1.0)
                            / (self.weights[group] + least))
        return 1 / worst

    cdef inline double raised(self, double worst, const double* gradient,
                              Py_ssize_t j) noexcept nogil:
        cdef double violation = self.violation(gradient[j])
        return violation / self.l1[j] if violation > worst * self.l1[j] > 0 else worst

    def rule_out(self, norms, gradient, double scale, double radius):
        """Zero the `norms` of the groups whose slack at scale·gradient exceeds radius·norm."""
        cdef const double* slopes = reading(gradient, self.size)
        cdef double* sizes = writing(norms, self.groups)
        cdef Py_ssize_t group
        for group in range(self.groups):
            sizes[group] *= not self.slack(group, slopes, scale) > radius * sizes[group]

    def distances(self, norms, x, gradient):
        """Each group's slack over its norm: −∞ in the support, and +∞ where the norm is zero.

        With them come the numbers of groups in the support, violating, and at a finite distance.
        """
        cdef const double* sizes = reading(norms, self.groups)
        cdef const double* point = reading(x, self.size)
        cdef const double* slopes = reading(gradient, self.size)
        distances = np.empty(self.groups)
        cdef double* out = writing(distances, self.groups)
        cdef Py_ssize_t group, taken = 0, violators = 0, candidates = 0
        for group in range(self.groups):
            if self.norm(group, point) > 0:
                out[group], taken = -INFINITY, taken + 1
            elif sizes[group] > 0:
                out[group] = self.slack(group, slopes, 1.0) / sizes[group]
                violators, candidates = violators + (out[group] < 0), candidates + 1
            else:
                out[group] = INFINITY
        return distances, taken, violators, candidates
