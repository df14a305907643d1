"""Proximal maps of logarithms, of the entropy, and of its conjugate."""

from libc.math cimport INFINITY, fabs, hypot, log, sqrt
from scipy.special.cython_special cimport wrightomega

from fastadmm_kernels.runtime cimport LOG_SUM_WORK, OMEGA_WORK, Values, after, at, copy

cdef int MOST_STEPS = 100  # it takes about four


cdef class NegLog(Elementwise):
    """Σ slope·x − weight·log x."""

    cdef Values weight
    cdef double slope

    def __init__(self, Py_ssize_t size, weight, double slope):
        super().__init__(size)
        self.weight, self.slope = self.hold_values(weight, size), slope

    cdef int apply(self, const double* v, Values step, double* out, Py_ssize_t start,
                   Py_ssize_t count) except -1 nogil:
        cdef Values weight = after(self.weight, start)
        cdef double half, root, larger
        cdef Py_ssize_t i
        for i in range(count):  # the positive root of a quadratic, without cancellation
            half = 0.5 * (v[i] - at(step, i) * self.slope)
            root = sqrt(at(step, i)) * sqrt(at(weight, i))
            larger = fabs(half) + hypot(half, root)
            out[i] = larger if half >= 0 else root * (root / larger)
        return 0


cdef class NegEntropy(Elementwise):
    """Σ x·log x."""

    def __init__(self, Py_ssize_t size):
        super().__init__(size)
        self.work = OMEGA_WORK * size

    cdef int apply(self, const double* v, Values step, double* out, Py_ssize_t start,
                   Py_ssize_t count) except -1 nogil:
        cdef Py_ssize_t i
        cdef double x
        for i in range(count):
            x = v[i] / at(step, i) - 1 - log(at(step, i))
            out[i] = v[i] if x == INFINITY else at(step, i) * wrightomega(x)
        return 0


cdef class Poisson(Elementwise):
    """Σ weight·(exp(η) − count·η), for η = x + offset."""

    cdef const double* counts
    cdef const double* offset
    cdef const double* weights

    def __init__(self, counts, offset, weights):
        super().__init__(len(counts))
        self.counts, self.offset = self.hold(counts, self.size), self.hold(offset, self.size)
        self.weights, self.work = self.hold(weights, self.size), OMEGA_WORK * self.size

    cdef int apply(self, const double* v, Values step, double* out, Py_ssize_t start,
                   Py_ssize_t count) except -1 nogil:
        cdef Py_ssize_t i
        cdef double t, pulled, push
        for i in range(count):
            t = at(step, i) * self.weights[start + i]
            pulled = v[i] + t * self.counts[start + i]
            push = wrightomega(pulled + self.offset[start + i] + log(t)) if t else 0.0
            # The push is t·exp(η). If it is large, taking it away would cancel.
            out[i] = log(push / t) - self.offset[start + i] if push > 1 else pulled - push
        return 0


cdef class LogSumExp(Prox):
    """Σ weight·log Σ exp(x), over rows of this `width`. By default x is one row."""

    cdef Py_ssize_t width
    cdef Values weight

    def __init__(self, Py_ssize_t size, Py_ssize_t width=0, weight=1.0):
        super().__init__(size)
        self.width, self.work = width or max(size, 1), LOG_SUM_WORK * size
        if self.width < 0 or size % self.width:
            raise ValueError("the rows do not fit the size")
        self.weight = self.hold_values(weight, size // self.width)

    cdef Py_ssize_t next_boundary(self, Py_ssize_t position) noexcept nogil:
        return (position + self.width - 1) // self.width * self.width

    cdef int apply(self, const double* v, Values step, double* out, Py_ssize_t start,
                   Py_ssize_t count) except -1 nogil:
        cdef Py_ssize_t first, row
        for row in range(count // self.width):
            first = row * self.width
            level_off(v + first, at(step, first) * at(self.weight, (start + first) // self.width),
                      out + first, self.width)
        return 0


cdef void level_off(const double* v, double t, double* out, Py_ssize_t count) noexcept nogil:
    """The answer is v − w, where w + log w = v − level, and the level makes Σw the step t."""
    cdef double top = -INFINITY, total, slope, w, change
    cdef Py_ssize_t i
    cdef int _
    if t == 0:
        copy(out, v, count)
        return
    for i in range(count):
        top = max(top, v[i])
    # The largest entry alone has the whole step here. Newton's method then only moves down.
    cdef double height = t + log(t)
    for _ in range(MOST_STEPS):
        total = slope = 0
        for i in range(count):
            w = wrightomega(v[i] - top + height)
            total, slope = total + w, slope + w / (1 + w)
        change = (total - t) / slope
        height -= change
        if not total - t > LAST_CHANGE * t:
            break
    for i in range(count):
        out[i] = v[i] - wrightomega(v[i] - top + height)
