"""Proximal maps of logarithms, of the entropy, and of its conjugate."""

from libc.math cimport INFINITY, fabs, hypot, log, sqrt
from scipy.special.cython_special cimport wrightomega

from fastadmm_kernels.runtime cimport OMEGA_WORK, Values, after, at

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


cdef class LogSumExp(Prox):
    """The answer is v − w, where w + log w = v − level, and the level makes Σw the step."""

    cdef int apply(self, const double* v, Values step, double* out, Py_ssize_t start,
                   Py_ssize_t count) except -1 nogil:
        cdef double t = at(step, 0), top = -INFINITY, total, slope, w, change
        cdef Py_ssize_t i
        cdef int _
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
        return 0
