"""Proximal maps that treat each entry alone."""

from libc.math cimport exp, fabs

from fastadmm_kernels.runtime cimport Values, after, at, clip


cdef extern from "entries.h" nogil:
    void clip_evenly(const double* v, double lower, double upper, double* out, Py_ssize_t n)
    void clip_each(const double* v, const double* lower, const double* upper, double* out,
                   Py_ssize_t n)
    void shrink_evenly(const double* v, double threshold, double* out, Py_ssize_t n)

cdef Py_ssize_t FEW_ENTRIES = 16  # for which the call of a wide loop costs more than it saves
# The last step of Newton's method, whose next would be below rounding.
cdef double LAST_CHANGE = 1e-8


cdef void shrink_entries(const double* v, Values step, Values weight, double* out,
                         Py_ssize_t count) noexcept nogil:
    cdef double threshold
    cdef Py_ssize_t i
    if count > FEW_ENTRIES and step.each == NULL and weight.each == NULL:
        shrink_evenly(v, step.common * weight.common, out, count)
        return
    for i in range(count):
        threshold = at(step, i) * at(weight, i)
        out[i] = v[i] - clip(v[i], -threshold, threshold)


cdef void clip_entries(const double* v, Values lower, Values upper, double* out,
                       Py_ssize_t count) noexcept nogil:
    cdef Py_ssize_t i
    if count > FEW_ENTRIES and lower.each == NULL and upper.each == NULL:
        clip_evenly(v, lower.common, upper.common, out, count)
        return
    if count > FEW_ENTRIES and lower.each != NULL and upper.each != NULL:
        clip_each(v, lower.each, upper.each, out, count)
        return
    for i in range(count):
        out[i] = clip(v[i], at(lower, i), at(upper, i))


cdef class SoftThreshold(Elementwise):
    """Σ weight·|x|."""

    cdef Values weight

    def __init__(self, Py_ssize_t size, weight):
        super().__init__(size)
        self.weight = self.hold_values(weight, size)

    cdef int apply(self, const double* v, Values step, double* out, Py_ssize_t start,
                   Py_ssize_t count) except -1 nogil:
        shrink_entries(v, step, after(self.weight, start), out, count)
        return 0


cdef class Clip(Elementwise):
    """The indicator of lower ≤ x ≤ upper."""

    cdef Values lower, upper

    def __init__(self, Py_ssize_t size, lower, upper):
        super().__init__(size)
        self.lower, self.upper = self.hold_values(lower, size), self.hold_values(upper, size)

    cdef int apply(self, const double* v, Values step, double* out, Py_ssize_t start,
                   Py_ssize_t count) except -1 nogil:
        clip_entries(v, after(self.lower, start), after(self.upper, start), out, count)
        return 0


cdef class PiecewiseLinear(Elementwise):
    """Σ max(left·(x − corner), right·(x − corner)), with left ≤ right."""

    cdef double breakpoint_at
    cdef Values left, right

    def __init__(self, Py_ssize_t size, double breakpoint_at, left, right):
        super().__init__(size)
        self.breakpoint_at = breakpoint_at
        self.left, self.right = self.hold_values(left, size), self.hold_values(right, size)

    cdef int apply(self, const double* v, Values step, double* out, Py_ssize_t start,
                   Py_ssize_t count) except -1 nogil:
        cdef Values left = after(self.left, start), right = after(self.right, start)
        cdef double lowest, highest, breakpoint_at = self.breakpoint_at
        cdef Py_ssize_t i
        for i in range(count):
            lowest = v[i] - at(step, i) * at(right, i)
            highest = v[i] - at(step, i) * at(left, i)
            out[i] = clip(highest if highest < breakpoint_at else lowest,
                          highest if highest < breakpoint_at else breakpoint_at, highest)
        return 0


cdef class Huber(Elementwise):
    """Σ ½x² up to |x| = delta, and linear beyond."""

    cdef Values delta

    def __init__(self, Py_ssize_t size, delta):
        super().__init__(size)
        self.delta = self.hold_values(delta, size)

    cdef int apply(self, const double* v, Values step, double* out, Py_ssize_t start,
                   Py_ssize_t count) except -1 nogil:
        cdef Values delta = after(self.delta, start)
        cdef double reach
        cdef Py_ssize_t i
        for i in range(count):
            reach = at(step, i) * at(delta, i)
            out[i] = clip(v[i] / (1 + at(step, i)), v[i] - reach, v[i] + reach)
        return 0


cdef inline double logistic_prox(double v, double step) noexcept nogil:
    """The root of x − v − step/(1 + eˣ).

    That is convex left of zero and concave right of it, so Newton's method converges
    monotonically from any point between zero and the root.
    """
    cdef double x = clip(0.0, v, v + step), small, inverse, change
    cdef int _
    for _ in range(1000):
        small = exp(-fabs(x))
        inverse = 1 / (1 + small)
        change = (x - v - step * (small * inverse if x > 0 else inverse)) / (
            1 + step * small * inverse * inverse
        )
        x -= change
        if not fabs(change) > LAST_CHANGE + 4e-16 * fabs(x):  # the error left is below change²
            break
    return x


cdef class Logistic(Elementwise):
    """Σ weight·log(1 + exp(−label·x)), with labels ±1."""

    cdef const double* labels
    cdef const double* weights

    def __init__(self, labels, weights):
        super().__init__(len(labels))
        self.labels, self.weights = self.hold(labels, self.size), self.hold(weights, self.size)

    cdef int apply(self, const double* v, Values step, double* out, Py_ssize_t start,
                   Py_ssize_t count) except -1 nogil:
        cdef const double* labels = self.labels + start
        cdef const double* weights = self.weights + start
        cdef Py_ssize_t i
        for i in range(count):
            out[i] = labels[i] * logistic_prox(labels[i] * v[i], at(step, i) * weights[i])
        return 0
