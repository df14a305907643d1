"""Proximal maps of nonconvex penalties. Each gives a global minimiser, whatever the step."""

from libc.math cimport INFINITY, copysign, fabs, isfinite, sqrt

from fastadmm_kernels.runtime cimport Values, are_finite, at, clip, reading, select, writing

import numpy as np


cdef class BoxedPenalty(Elementwise):
    """Σ scale·p(|x|) + l1·|x| within a box. A subclass gives p, which has a `weight`."""

    cdef Values weight, l1, lower, upper
    cdef double scale

    def __init__(self, Py_ssize_t size, weight, double scale, l1, lower, upper):
        super().__init__(size)
        self.weight, self.l1 = self.hold_values(weight, size), self.hold_values(l1, size)
        self.lower, self.upper = self.hold_values(lower, size), self.hold_values(upper, size)
        self.scale = scale

    cdef double penalty(self, double magnitude, Py_ssize_t j) noexcept nogil:
        return 0

    cdef int local_minima(self, double v, double step, Py_ssize_t j, double* out) noexcept nogil:
        """Write those of step·p(x) + (x − v)²/2 for v ≥ 0, and count them.

        If there are several, it may add other points. Just one says that the function is convex.
        """
        out[0] = v
        return 1

    def value(self, x):
        """Without l1 and the box."""
        cdef const double* entries = reading(x, self.size)
        cdef double total = 0
        cdef Py_ssize_t i
        for i in range(self.size):
            if entries[i] != 0:
                total += self.penalty(fabs(entries[i]), i)
        return self.scale * total

    cdef int apply(self, const double* v, Values step, double* out, Py_ssize_t start,
                   Py_ssize_t count) except -1 nogil:
        cdef Py_ssize_t i
        for i in range(count):
            out[i] = self.minimiser(v[i], at(step, i), start + i) if isfinite(v[i]) else v[i]
        return 0

    cdef double minimiser(self, double v, double step, Py_ssize_t j) noexcept nogil:
        """It is a local minimum without the box, or else on a bound."""
        cdef double[5] points
        cdef double lower = at(self.lower, j), upper = at(self.upper, j), l1 = at(self.l1, j)
        cdef double x, value, best = 0, least = INFINITY
        cdef int k, count = self.local_minima(max(fabs(v) - step * l1, 0.0), step * self.scale, j,
                                              points)
        for k in range(count):
            points[k] = clip(copysign(points[k], v) + 0.0, lower, upper)
        if count == 1:
            return points[0]
        points[count], points[count + 1] = lower, upper
        for k in range(count + 2):
            x = points[k]
            value = step * (self.scale * self.penalty(fabs(x), j) + l1 * fabs(x))
            value += 0.5 * (x - v) * (x - v)
            if k == 0 or value < least:
                best, least = x, value
        return best


cdef class Counting(BoxedPenalty):
    """p is the weight, except at zero."""

    cdef double penalty(self, double magnitude, Py_ssize_t j) noexcept nogil:
        return at(self.weight, j) if magnitude else 0.0

    cdef int local_minima(self, double v, double step, Py_ssize_t j, double* out) noexcept nogil:
        out[0], out[1] = 0, v
        return 2


cdef class FoldedConcave(BoxedPenalty):
    """The slope of p is the weight up to onset·weight, and falls to zero at gamma·weight."""

    cdef double onset
    cdef Values gamma

    def __init__(self, double onset, gamma, *arguments):
        super().__init__(*arguments)
        self.onset, self.gamma = onset, self.hold_values(gamma, self.size)

    cdef double penalty(self, double magnitude, Py_ssize_t j) noexcept nogil:
        cdef double weight = at(self.weight, j), gamma = at(self.gamma, j)
        magnitude = min(magnitude, gamma * weight)
        cdef double past = max(magnitude - self.onset * weight, 0.0)
        return weight * magnitude - 0.5 * past * past / (gamma - self.onset)

    cdef int local_minima(self, double v, double step, Py_ssize_t j, double* out) noexcept nogil:
        cdef double weight = at(self.weight, j), span = at(self.gamma, j) - self.onset
        cdef double end = at(self.gamma, j) * weight
        cdef double shrunk = max(v - step * weight, 0.0)
        if not step < span:
            out[0], out[1] = min(shrunk, self.onset * weight), max(v, end)
            return 2
        if shrunk <= self.onset * weight:
            out[0] = shrunk
        else:
            out[0] = v if v >= end else (span * v - step * end) / (span - step)
        return 1

    def slopes(self, x):
        """At |x|, without l1."""
        result = np.empty(self.size)
        cdef const double* entries = reading(x, self.size)
        cdef double* out = writing(result, self.size)
        cdef double weight, gamma
        cdef Py_ssize_t i
        for i in range(self.size):
            weight, gamma = at(self.weight, i), at(self.gamma, i)
            out[i] = self.scale * clip((gamma * weight - fabs(entries[i])) / (gamma - self.onset),
                                       0.0, weight)
        return result


cdef class Sparsest(Prox):
    """The indicator of at most so many nonzeros, within a box that holds zero."""

    cdef Py_ssize_t most
    cdef Values lower, upper
    cdef double* gains
    cdef double* ranked

    def __init__(self, Py_ssize_t size, Py_ssize_t most, lower, upper):
        super().__init__(size)
        self.most, self.gains, self.ranked = most, self.scratch(size), self.scratch(size)
        self.lower, self.upper = self.hold_values(lower, size), self.hold_values(upper, size)

    cdef int apply(self, const double* v, Values step, double* out, Py_ssize_t start,
                   Py_ssize_t count) except -1 nogil:
        cdef Py_ssize_t i, ties = self.most
        cdef double x, least = INFINITY
        for i in range(count):
            # The root of what the squared distance falls by, in a form that does not overflow.
            x = clip(v[i], at(self.lower, i), at(self.upper, i))
            self.gains[i] = fabs(x) if x == v[i] else sqrt(fabs(x)) * sqrt(fabs(2 * v[i] - x))
            self.ranked[i], out[i] = -self.gains[i], x
        if self.most >= count or not are_finite(self.gains, count):
            return 0
        if self.most:
            least = -select(self.ranked, count, self.most - 1)
        for i in range(count):
            ties -= self.gains[i] > least
        for i in range(count):
            ties -= self.gains[i] == least
            if self.gains[i] < least or self.gains[i] == least and ties < 0:
                out[i] = 0
        return 0
