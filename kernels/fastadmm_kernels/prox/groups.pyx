"""Block soft thresholds."""

from libc.math cimport fabs, sqrt

from fastadmm_kernels.runtime cimport Values, after, at, clip, dot, lower_bound, reading, uniform


cdef extern from "groups.h" nogil:
    enum: EVEN_BATCH
    void shrink_even(const double* v, const double* thresholds, double* out, Py_ssize_t groups,
                     Py_ssize_t width)

cdef Py_ssize_t BATCH_ENTRIES = 512  # that stay in the fastest cache between a batch's two passes


cdef void shrink_groups(const double* v, Values step, Values weight, double* out,
                        Py_ssize_t groups, Py_ssize_t width) noexcept nogil:
    """For groups of one width. `step` is for each entry, and `weight` for each group."""
    cdef Py_ssize_t k, batch, first = 0, most = min(groups, <Py_ssize_t>EVEN_BATCH)
    cdef double[EVEN_BATCH] thresholds
    cdef bint is_uniform = step.each == NULL and weight.each == NULL
    if width == 0:
        return
    if most * width > BATCH_ENTRIES:
        most = min(most, BATCH_ENTRIES // width + 1)
    while first < groups:
        batch = min(groups - first, most)
        for k in range(0 if is_uniform and first else batch):
            thresholds[k] = at(step, (first + k) * width) * at(weight, first + k)
        shrink_even(v + first * width, thresholds, out + first * width, batch, width)
        first += batch


cdef inline bint is_inside(const double* v, double t, Values lower, Values upper,
                           Py_ssize_t n) noexcept nogil:
    cdef bint inside = True
    cdef Py_ssize_t i
    for i in range(n):
        inside &= (at(lower, i) <= t * v[i]) & (t * v[i] <= at(upper, i))
    return inside


cdef void shrink_within(const double* v, double threshold, Values lower, Values upper,
                        double* out, Py_ssize_t n) noexcept nogil:
    """The answer is clip(t·v), where t in [0, 1] solves (1 − t)‖clip(t·v)‖ = t·threshold."""
    cdef double movable = 0, free, bound, x, norm, excess, t, below = 0, above = 1
    cdef bint holds_zero = True
    cdef Py_ssize_t i
    cdef int _
    t = 1 - threshold / (sqrt(dot(v, v, n)) + 1e-300)
    t = 0.0 if t < 0 else t
    if is_inside(v, t, lower, upper, n):  # the bounds then play no part
        for i in range(n):
            out[i] = t * v[i] + 0.0
        return
    for i in range(n):
        holds_zero &= at(lower, i) <= 0 <= at(upper, i)
        if (at(upper, i) if v[i] > 0 else at(lower, i)) != 0:
            movable += v[i] * v[i]
    if threshold == 0:
        t = 1
    elif holds_zero and sqrt(movable) <= threshold:
        t = 0
    else:
        t = 1 - threshold / sqrt(movable) if holds_zero else 0.5
        for _ in range(200):
            free = bound = 0
            for i in range(n):
                x = clip(t * v[i], at(lower, i), at(upper, i))
                if x == t * v[i]:
                    free += v[i] * v[i]
                else:
                    bound += x * x
            norm = sqrt(t * t * free + bound)
            excess = (1 - t) * norm - t * threshold
            if not fabs(excess) > 1e-15 * norm or above - below <= 4e-16 * above:
                break
            below, above = (t, above) if excess > 0 else (below, t)
            t += excess / (norm + threshold - (1 - t) * t * free / norm)
            if not below < t < above:
                t = 0.5 * (below + above)
    for i in range(n):
        out[i] = clip(t * v[i] + 0.0, at(lower, i), at(upper, i))


cdef class BlockThreshold(Prox):
    """Σ weight·‖x_J‖₂ over consecutive groups J, within `bounds` if they are given."""

    cdef Py_ssize_t groups
    cdef Py_ssize_t width  # the width of every group, or zero if they differ
    cdef double density  # groups for each entry
    cdef const Py_ssize_t* starts
    cdef Values weight, lower, upper
    cdef bint bounded

    def __init__(self, starts, weight, bounds=None):
        self.groups = len(starts) - 1
        self.starts = self.hold_indices(starts, self.groups + 1)
        super().__init__(self.starts[self.groups])
        self.density = self.groups / max(<double>self.size, 1.0)
        cdef Py_ssize_t k
        self.width = self.starts[1] if self.groups else 0
        for k in range(self.groups + 1):
            self.width *= self.starts[k] == k * self.width
        self.weight = self.hold_values(weight, self.groups)
        self.bounded = bounds is not None
        if self.bounded:
            self.lower = self.hold_values(bounds[0], self.size)
            self.upper = self.hold_values(bounds[1], self.size)

    def value(self, x):
        return self.value_at(reading(x, self.size))

    cdef double value_at(self, const double* entries) noexcept nogil:
        """Without regard to the bounds."""
        cdef const double* group
        cdef double total = 0
        cdef Py_ssize_t k, width
        for k in range(self.groups):
            group = entries + self.starts[k]
            width = self.starts[k + 1] - self.starts[k]
            total += at(self.weight, k) * sqrt(dot(group, group, width))
        return total

    cdef Py_ssize_t first_group_from(self, Py_ssize_t position) noexcept nogil:
        cdef Py_ssize_t guess = min(<Py_ssize_t>(position * self.density + 0.5), self.groups)
        if self.starts[guess] == position:  # as it is when the widths are even
            return guess
        return lower_bound(self.starts, 0, self.groups, position)

    cdef Py_ssize_t next_boundary(self, Py_ssize_t position) noexcept nogil:
        return self.starts[self.first_group_from(position)]

    cdef int apply(self, const double* v, Values step, double* out, Py_ssize_t start,
                   Py_ssize_t count) except -1 nogil:
        cdef Py_ssize_t i = start, k, run, width = self.width, first = self.first_group_from(start)
        cdef Py_ssize_t last = self.first_group_from(start + count)
        while first < last:
            run = last - first
            if not self.width:  # a run of groups that have one width
                run, width = 1, self.starts[first + 1] - i
                while first + run < last and self.starts[first + run + 1] == i + (run + 1) * width:
                    run += 1
            if self.bounded:
                for k in range(first, first + run):
                    shrink_within(v + i - start, at(step, i - start) * at(self.weight, k),
                                  after(self.lower, i), after(self.upper, i), out + i - start,
                                  width)
                    i += width
            else:
                shrink_groups(v + i - start, after(step, i - start), after(self.weight, first),
                              out + i - start, run, width)
                i += run * width
            first += run
        return 0


cdef class Permuted(Prox):
    """h(x[order]), which makes scattered groups consecutive."""

    cdef Prox inner
    cdef const Py_ssize_t* order
    cdef double* gathered
    cdef double* steps

    def __init__(self, Prox inner not None, order):
        super().__init__(inner.size)
        self.inner, self.order = inner, self.hold_indices(order, self.size)
        self.gathered, self.steps = self.scratch(self.size), self.scratch(self.size)

    cdef int apply(self, const double* v, Values step, double* out, Py_ssize_t start,
                   Py_ssize_t count) except -1 nogil:
        cdef Values inner_step = uniform(step.common)
        cdef Py_ssize_t i
        for i in range(count):
            self.gathered[i] = v[self.order[i]]
        if step.each != NULL:
            for i in range(count):
                self.steps[i] = step.each[self.order[i]]
            inner_step.each = self.steps
        self.inner.apply(self.gathered, inner_step, self.gathered, 0, count)
        for i in range(count):
            out[self.order[i]] = self.gathered[i]
        return 0
