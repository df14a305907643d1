"""Projections onto balls and the simplex, and the map of the ∞-norm."""

from libc.math cimport INFINITY, copysign, fabs, sqrt

from fastadmm_kernels.runtime cimport Values, at, clip, copy, dot


cdef class WaterFilling(Prox):
    """Finds the level at which Σ max(height − level, 0) = total, by Michelot's method."""

    cdef double total, top, depth
    cdef double* heights

    def __init__(self, Py_ssize_t size, double total):
        super().__init__(size)
        self.total, self.heights = total, self.scratch(size)

    cdef void fill(self, const double* v, Py_ssize_t count, bint magnitudes,
                   double total) noexcept nogil:
        """The level is top − depth. Measuring from the top keeps a small total accurate."""
        cdef double* heights = self.heights
        cdef double height, kept_sum, top = -INFINITY, level = -total
        cdef Py_ssize_t i, kept, averaged = -1
        for i in range(count):
            heights[i] = fabs(v[i]) if magnitudes else v[i]
            top = max(top, heights[i])
        for i in range(count):
            heights[i] -= top
        while True:
            kept, kept_sum = 0, 0.0
            for i in range(count):
                height = heights[kept] = heights[i]
                kept_sum += height if height >= level else 0.0
                kept += height >= level
            level = (kept_sum - total) / kept
            if kept == averaged or kept == 0:
                break
            count = averaged = kept
        self.top, self.depth = top, -level


cdef class Simplex(WaterFilling):
    cdef int apply(self, const double* v, Values step, double* out, Py_ssize_t start,
                   Py_ssize_t count) except -1 nogil:
        cdef Py_ssize_t i
        self.fill(v, count, False, self.total)
        for i in range(count):
            out[i] = clip(v[i] - self.top + self.depth, 0.0, INFINITY)
        return 0


cdef class L1Ball(WaterFilling):
    cdef int apply(self, const double* v, Values step, double* out, Py_ssize_t start,
                   Py_ssize_t count) except -1 nogil:
        cdef Py_ssize_t i
        self.fill(v, count, True, self.total)
        if self.top <= self.depth:
            copy(out, v, count)
            return 0
        for i in range(count):
            out[i] = copysign(clip(fabs(v[i]) - self.top + self.depth, 0.0, INFINITY), v[i]) + 0.0
        return 0


cdef class LInf(WaterFilling):
    """total·‖x‖∞."""

    cdef int apply(self, const double* v, Values step, double* out, Py_ssize_t start,
                   Py_ssize_t count) except -1 nogil:
        cdef Py_ssize_t i
        self.fill(v, count, True, self.total * at(step, 0))
        cdef double level = max(self.top - self.depth, 0.0)
        for i in range(count):
            out[i] = clip(v[i], -level, level) + 0.0
        return 0


cdef class L2Ball(Prox):
    cdef double radius

    def __init__(self, Py_ssize_t size, double radius):
        super().__init__(size)
        self.radius = radius

    cdef int apply(self, const double* v, Values step, double* out, Py_ssize_t start,
                   Py_ssize_t count) except -1 nogil:
        cdef double norm = sqrt(dot(v, v, count))
        cdef double keep = self.radius / norm if norm > self.radius else 1.0
        cdef Py_ssize_t i
        for i in range(count):
            out[i] = keep * v[i]
        return 0


cdef class ScaledSets(Prox):
    """Projects each range on its multiple of a set. `unit` projects on that at any smaller size."""

    cdef Prox unit
    cdef Py_ssize_t ranges
    cdef const Py_ssize_t* starts
    cdef const double* multiples

    def __init__(self, Prox unit not None, starts, multiples):
        cdef Py_ssize_t k
        self.unit, self.ranges = unit, len(multiples)
        self.starts = self.hold_indices(starts, self.ranges + 1)
        self.multiples = self.hold(multiples, self.ranges)
        for k in range(self.ranges):
            if self.starts[0] or not 0 < self.starts[k + 1] - self.starts[k] <= unit.size:
                raise ValueError("a range does not fit the set")
        super().__init__(self.starts[self.ranges])

    cdef int apply(self, const double* v, Values step, double* out, Py_ssize_t start,
                   Py_ssize_t count) except -1 nogil:
        cdef Py_ssize_t i, k, first, last
        cdef double multiple, inverse
        for k in range(self.ranges):
            first, last, multiple = self.starts[k], self.starts[k + 1], self.multiples[k]
            inverse = 1 / multiple if multiple > 1e-100 else 0.0
            for i in range(first, last):
                out[i] = inverse * v[i]
            self.unit.apply(out + first, step, out + first, 0, last - first)
            for i in range(first, last):
                out[i] *= multiple
        return 0
