"""Projections onto balls and the simplex, and the map of the ∞-norm."""

from libc.math cimport INFINITY, copysign, fabs, sqrt

from fastadmm_kernels.runtime cimport COUPLED_ENTRY_WORK, Values, at, clip, copy, dot, lower_bound


cdef struct Level:
    # It is top − depth. Measuring from the top keeps a small total accurate.
    double top, depth


cdef class WaterFilling(Prox):
    """Finds the level at which Σ max(height − level, 0) = total, by Michelot's method.

    It may be applied to any range as a vector of its own, and to several ranges at once.
    """

    cdef double total
    cdef double* heights

    def __init__(self, Py_ssize_t size, double total):
        super().__init__(size)
        self.total, self.heights = total, self.unset(size)

    cdef Level fill(self, const double* v, Py_ssize_t start, Py_ssize_t count, bint magnitudes,
                    double total) noexcept nogil:
        cdef double* heights = self.heights + start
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
        return Level(top, -level)


cdef class Simplex(WaterFilling):
    cdef int apply(self, const double* v, Values step, double* out, Py_ssize_t start,
                   Py_ssize_t count) except -1 nogil:
        cdef Py_ssize_t i
        cdef Level level = self.fill(v, start, count, False, self.total)
        for i in range(count):
            out[i] = clip(v[i] - level.top + level.depth, 0.0, INFINITY)
        return 0


cdef class L1Ball(WaterFilling):
    cdef int apply(self, const double* v, Values step, double* out, Py_ssize_t start,
                   Py_ssize_t count) except -1 nogil:
        cdef Py_ssize_t i
        cdef Level level = self.fill(v, start, count, True, self.total)
        if level.top <= level.depth:
            copy(out, v, count)
            return 0
        for i in range(count):
            out[i] = copysign(clip(fabs(v[i]) - level.top + level.depth, 0.0, INFINITY), v[i]) + 0.0
        return 0


cdef class LInf(WaterFilling):
    """total·‖x‖∞."""

    cdef int apply(self, const double* v, Values step, double* out, Py_ssize_t start,
                   Py_ssize_t count) except -1 nogil:
        cdef Py_ssize_t i
        cdef Level level = self.fill(v, start, count, True, self.total * at(step, 0))
        cdef double limit = max(level.top - level.depth, 0.0)
        for i in range(count):
            out[i] = clip(v[i], -limit, limit) + 0.0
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
    """Projects each range on its multiple of a set. `unit` projects any range on that set."""

    cdef Prox unit
    cdef Py_ssize_t ranges
    cdef const Py_ssize_t* starts
    cdef const double* multiples

    def __init__(self, Prox unit not None, starts, multiples):
        cdef Py_ssize_t k
        self.unit, self.ranges = unit, len(multiples)
        self.starts = self.hold_indices(starts, self.ranges + 1)
        self.multiples = self.hold(multiples, self.ranges)
        super().__init__(self.starts[self.ranges])
        self.work = COUPLED_ENTRY_WORK * self.size
        for k in range(self.ranges):
            if self.starts[0] or not self.starts[k] < self.starts[k + 1] <= unit.size:
                raise ValueError("a range does not fit the set")

    cdef Py_ssize_t first_range_from(self, Py_ssize_t position) noexcept nogil:
        return lower_bound(self.starts, 0, self.ranges, position)

    cdef Py_ssize_t next_boundary(self, Py_ssize_t position) noexcept nogil:
        return self.starts[self.first_range_from(position)]

    cdef int apply(self, const double* v, Values step, double* out, Py_ssize_t start,
                   Py_ssize_t count) except -1 nogil:
        cdef Py_ssize_t i, k, first, last
        cdef double multiple, inverse
        for k in range(self.first_range_from(start), self.first_range_from(start + count)):
            first, last = self.starts[k] - start, self.starts[k + 1] - start
            multiple = self.multiples[k]
            inverse = 1 / multiple if multiple > 1e-100 else 0.0
            for i in range(first, last):
                out[i] = inverse * v[i]
            self.unit.apply(out + first, step, out + first, start + first, last - first)
            for i in range(first, last):
                out[i] *= multiple
        return 0
