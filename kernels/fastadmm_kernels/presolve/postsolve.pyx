"""The stack of reductions, and the way back through it.

y has a multiplier for each of (x, Gx), which is positive only at an upper bound. Each step keeps
Px + q + (I, Gᵀ)y as it was, and puts a variable exactly on the bound that its multiplier names.
"""

cimport cython
from libc.math cimport isinf
from libc.stdlib cimport free, realloc
from libc.string cimport memset

from fastadmm_kernels.runtime cimport Kernel, clip


@cython.final
cdef class Postsolve(Kernel):
    def __init__(self, Py_ssize_t variables, Py_ssize_t size):
        self.variables = variables
        self.steps = <Step*>self.allocate_unset(size * sizeof(Step))  # each removes one of (x, Gx)

    def __dealloc__(self):
        free(self.saved)

    cdef Step* push(self, int kind, Py_ssize_t line) noexcept nogil:
        cdef Step* step = &self.steps[self.count]
        memset(step, 0, sizeof(Step))
        step.kind, step.line, step.first, step.last = kind, line, self.saved_count, self.saved_count
        self.count += 1
        return step

    cdef Step* push_variable(self, int kind, Draft draft, Py_ssize_t j) noexcept nogil:
        cdef Step* step = self.push(kind, j)
        step.cost, step.low, step.high = draft.costs[j], draft.low[j], draft.high[j]
        return step

    cdef int save(self, Py_ssize_t place, double value) except -1 nogil:
        """With the last step."""
        cdef void* larger
        if self.saved_count == self.capacity:
            larger = realloc(self.saved, (2 * self.capacity + 64) * sizeof(Saved))
            if larger == NULL:
                raise MemoryError
            self.saved, self.capacity = <Saved*>larger, 2 * self.capacity + 64
        self.saved[self.saved_count] = Saved(place, value)
        self.steps[self.count - 1].last = self.saved_count = self.saved_count + 1
        return 0

    cdef int save_line(self, const Line* line) except -1 nogil:
        cdef Py_ssize_t k
        for k in range(line.count):
            self.save(line.places[k], line.values[k])
        return 0

    cdef void restore(self, double* x, double* y, bint is_ray) noexcept nogil:
        """Fill in the removed entries, which hold zeros.

        A ray solves the problem whose costs and finite bounds are zero: x for a proof of
        unboundedness, or y for one of infeasibility, with zeros in the other.
        """
        cdef Py_ssize_t k
        cdef const Step* step
        self.x, self.y, self.scale = x, y, 0.0 if is_ray else 1.0
        for k in range(self.count - 1, -1, -1):
            step = &self.steps[k]
            if step.kind == FIXED:
                x[step.line] = self.scale * step.constant
                y[step.line] = (
                    -self.scale * step.cost - self.product(step, NULL if is_ray else x, y)
                )
            elif step.kind == MERGED_ROW:
                y[step.line] = self.taken_multiplier(step) / step.ratio
            elif step.kind == FORCING:
                self.undo_forcing(step)
            elif step.kind == SLACK:
                self.undo_slack(step)
            elif step.kind == SUBSTITUTED:
                self.undo_substitution(step)
            else:
                self.undo_merged_column(step)

    cdef void reduce(self, double* x, double* y) noexcept nogil:
        """The reverse of `restore`, for a start. The removed entries are left as they are."""
        cdef Py_ssize_t k
        cdef const Step* step
        for k in range(self.count):
            step = &self.steps[k]
            if step.kind == MERGED_ROW or step.kind == SUBSTITUTED and step.ratio != 0:
                y[step.other] += step.ratio * y[step.line]
            elif step.kind == SLACK:
                y[step.row] += step.cost / step.pivot
            elif step.kind == MERGED_COLUMN:
                x[step.other] += step.ratio * x[step.line]

    cdef double bound(self, double value) noexcept nogil:
        return value if isinf(value) else self.scale * value

    cdef double product(self, const Step* step, const double* x, const double* y) noexcept nogil:
        """Multiply the saved entries by x at the variables' places and by y at the rows'."""
        cdef double total = 0
        cdef const Saved* entry
        cdef const double* source
        cdef Py_ssize_t p
        for p in range(step.first, step.last):
            entry = &self.saved[p]
            source = y if entry.place >= self.variables else x
            if source != NULL:
                total += entry.value * source[entry.place]
        return total

    cdef double taken_multiplier(self, const Step* step) noexcept nogil:
        """Take it from `other`, if that is held by a bound that this step gave it."""
        cdef double multiplier = self.y[step.other]
        cdef double given = self.bound(step.other_bounds[multiplier > 0])
        if given != (self.x[step.other] if step.other < self.variables else given):
            return 0
        self.y[step.other] = 0
        return multiplier

    cdef void undo_forcing(self, const Step* step) noexcept nogil:
        """The least multiplier that gives each variable's own the right sign."""
        cdef double size = 0
        cdef Py_ssize_t p
        for p in range(step.first, step.last):
            size = max(size, self.y[self.saved[p].place] / (step.ratio * self.saved[p].value))
        self.y[step.line] = step.ratio * size
        for p in range(step.first, step.last):
            self.y[self.saved[p].place] -= self.saved[p].value * self.y[step.line]

    cdef void undo_slack(self, const Step* step) noexcept nogil:
        cdef double low = self.bound(step.low), high = self.bound(step.high)
        cdef double value = self.scale * step.constant - self.product(step, self.x, NULL)
        cdef double multiplier = -step.pivot * self.y[step.row]
        cdef double held_at = high if multiplier > 0 else low
        if multiplier == 0 or isinf(held_at):
            multiplier, held_at = 0, clip(value / step.pivot, low, high)
        self.x[step.line], self.y[step.line] = held_at, multiplier
        self.y[step.row] = -(multiplier + self.scale * step.cost) / step.pivot

    cdef void undo_substitution(self, const Step* step) noexcept nogil:
        cdef double low = self.bound(step.low), high = self.bound(step.high)
        cdef double value = self.scale * step.constant - self.product(step, self.x, NULL)
        value = clip(value / step.pivot, low, high)
        if step.ratio != 0:  # the ratio of the two variables in a doubleton
            if self.x[step.other] == self.bound(step.other_bounds[0]):
                value = low if step.ratio > 0 else high
            elif self.x[step.other] == self.bound(step.other_bounds[1]):
                value = high if step.ratio > 0 else low
            self.y[step.line] = self.taken_multiplier(step) / step.ratio
        if self.y[step.line] != 0:
            value = high if self.y[step.line] > 0 else low
        self.x[step.line] = value
        self.y[step.row] = -(
            self.scale * (step.cost + step.curvature * value) + self.product(step, NULL, self.y)
            + self.y[step.line]
        ) / step.pivot

    cdef void undo_merged_column(self, const Step* step) noexcept nogil:
        """Between its bounds, the removed variable takes the value nearest to zero that it can."""
        cdef double low = self.bound(step.other_bounds[0]), high = self.bound(step.other_bounds[1])
        cdef double least = self.bound(step.low), most = self.bound(step.high)
        cdef double total = self.x[step.other], value, rest
        cdef double[2] span
        scale_interval(span, least, most, step.ratio)
        if total <= low + span[0]:
            value, rest = least if step.ratio > 0 else most, low
        elif total >= high + span[1]:
            value, rest = most if step.ratio > 0 else least, high
        else:
            value = clip(0.0, least, most)
            rest = clip(total - step.ratio * value, low, high)
            if rest == low or rest == high:
                value = clip((total - rest) / step.ratio, least, most)
        self.x[step.line], self.x[step.other] = value, rest
        self.y[step.line] = step.ratio * self.y[step.other]
