"""Proximal maps that depend on an order of the entries."""

from libc.math cimport copysign, fabs
from libc.stdlib cimport qsort

from fastadmm_kernels.runtime cimport Values, at, clip


cdef struct Ranked:
    double magnitude
    Py_ssize_t place


cdef int largest_first(const void* a, const void* b) noexcept nogil:
    cdef double first = (<Ranked*>a).magnitude, second = (<Ranked*>b).magnitude
    return (first < second) - (first > second)


cdef class SortedL1(Prox):
    """Σ weightᵢ·(the i-th largest |x|): sort, subtract, and pool runs that rise."""

    cdef Values weights
    cdef Ranked* ranked
    cdef double* means
    cdef Py_ssize_t* lengths

    def __init__(self, Py_ssize_t size, weights):
        super().__init__(size)
        self.weights = self.hold_values(weights, size)
        self.ranked = <Ranked*>self.scratch(2 * size)
        self.means, self.lengths = self.scratch(size), self.index_scratch(size)

    cdef int apply(self, const double* v, Values step, double* out, Py_ssize_t start,
                   Py_ssize_t count) except -1 nogil:
        cdef Py_ssize_t i, place, pool, length, first = 0, pools = 0
        cdef double mean
        for i in range(count):
            self.ranked[i].magnitude, self.ranked[i].place = fabs(v[i]), i
        qsort(self.ranked, count, sizeof(Ranked), largest_first)
        for i in range(count):
            mean, length = self.ranked[i].magnitude - at(step, 0) * at(self.weights, i), 1
            while pools and self.means[pools - 1] <= mean:
                pools -= 1
                length += self.lengths[pools]
                mean += (self.means[pools] - mean) * self.lengths[pools] / length
            self.means[pools], self.lengths[pools] = mean, length
            pools += 1
        for pool in range(pools):
            for i in range(first, first + self.lengths[pool]):
                place = self.ranked[i].place
                out[place] = 0.0 if self.means[pool] <= 0 else copysign(self.means[pool], v[place])
            first += self.lengths[pool]
        return 0


cdef struct Knot:
    double position
    double slope  # the changes in slope and intercept on crossing the knot rightward
    double intercept


cdef class TotalVariation(Prox):
    """Σ weight·|xᵢ₊₁ − xᵢ|, in linear time by Johnson's dynamic programme.

    The derivative of the best cost of x₀…xᵢ is piecewise linear in xᵢ. Each step clips it to
    ±threshold, which drops knots at both ends and adds one at each. The steps may differ.
    """

    cdef Values weight
    cdef Knot* knots
    cdef double* lows
    cdef double* highs

    def __init__(self, Py_ssize_t size, weight):
        super().__init__(size)
        self.weight = self.hold_values(weight, max(size - 1, 0))
        self.knots = <Knot*>self.scratch(3 * (2 * size + 2))
        self.lows, self.highs = self.scratch(size), self.scratch(size)

    cdef int apply(self, const double* v, Values step, double* out, Py_ssize_t start,
                   Py_ssize_t count) except -1 nogil:
        cdef Knot* knots = self.knots
        cdef Py_ssize_t i, first = count + 1, last = count
        cdef double slope, intercept, threshold, curvature = 1, previous = 0
        for i in range(count):
            threshold = at(step, 0) * at(self.weight, i) if i < count - 1 else 0.0
            if step.each != NULL:
                curvature = step.each[0] / step.each[i]
            slope, intercept = curvature, -curvature * v[i] - previous
            while first <= last and slope * knots[first].position + intercept < -threshold:
                slope, intercept = slope + knots[first].slope, intercept + knots[first].intercept
                first += 1
            self.lows[i] = (-threshold - intercept) / slope
            first -= 1
            knots[first] = Knot(self.lows[i], slope, intercept + threshold)

            slope, intercept = curvature, -curvature * v[i] + previous
            while first < last and slope * knots[last].position + intercept > threshold:
                slope, intercept = slope - knots[last].slope, intercept - knots[last].intercept
                last -= 1
            self.highs[i] = (threshold - intercept) / slope
            last += 1
            knots[last] = Knot(self.highs[i], -slope, threshold - intercept)
            previous = threshold
        out[count - 1] = self.lows[count - 1]
        for i in range(count - 2, -1, -1):
            out[i] = clip(out[i + 1], self.lows[i], self.highs[i])
        return 0
