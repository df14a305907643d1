"""The bounds and breakpoints of a piecewise-linear Σ h(z), as complementary pairs s, λ > 0.

A bound is sign·(z − level) = s, with the multiplier −sign·λ. A breakpoint is z − level = s₊ − s₋,
with the multiplier right − λ₊ = left + λ₋. An equality has no pair. Eliminating the pairs from a
Newton step leaves dy = H·dz + g, entry by entry.
"""

from libc.math cimport isfinite, sqrt

from fastadmm_kernels.form cimport Form, Slot
from fastadmm_kernels.runtime cimport Kernel, add_multiple, at, clear, clip, dot

# A fraction of the proximal term on y: a pair has a barrier, and needs less.
cdef double PAIR_SHARE = 1e-4
# A fraction of the span between two slopes; a multiplier starts well inside it.
cdef double LEAST_SLOPE = 0.2


cdef class Pairs(Kernel):
    """`places` in z and `levels` list the bounds, the breakpoints and then the equalities.

    `slacks` and `duals` list the bounds, the s₊ and then the s₋. `units` are of y against z.
    """

    cdef int attach(self, Form form, const double* units) except -1:
        cdef Py_ssize_t i, k, equalities = 0
        cdef Slot* slot
        for k in range(form.slot_count):
            slot = &form.slots[k]
            for i in range(slot.first, slot.last):
                if at(slot.lower, i) == at(slot.upper, i):
                    equalities += 1
                else:
                    self.bounds += (
                        (isfinite(at(slot.lower, i)) != 0) + (isfinite(at(slot.upper, i)) != 0)
                    )
                    self.breakpoints += at(slot.left, i) < at(slot.right, i)
        self.size, self.units, self.inequalities = form.size, units, self.bounds + self.breakpoints
        self.count = self.inequalities + self.breakpoints
        self.conditions = self.inequalities + equalities
        self.places = self.index_scratch(self.conditions)
        self.levels = self.scratch(self.conditions)
        self.signs, self.lefts = self.scratch(self.bounds), self.scratch(self.breakpoints)
        self.slacks, self.duals = self.scratch(self.count), self.scratch(self.count)
        self.weights, self.misfits = self.scratch(self.conditions), self.scratch(self.conditions)
        self.equalities, self.offsets = self.scratch(equalities), self.scratch(self.inequalities)
        return 0

    cdef void measure_sizes(self, const double* z, const double* y, double margin) noexcept nogil:
        """`margin` times the typical entries of z and y, in equilibrated units."""
        cdef Py_ssize_t i
        cdef double primal = 0, dual = 0
        for i in range(self.size):
            primal, dual = primal + z[i] * z[i] * self.units[i], dual + y[i] * y[i] / self.units[i]
        primal, dual = sqrt(primal / self.size), sqrt(dual / self.size)
        self.primal_size = margin * (primal or dual or 1.0)
        self.dual_size = margin * (dual or primal or 1.0)

    cdef void start_near(self, Form form, const double* z, const double* y,
                         double margin) noexcept nogil:
        """Near (z, y), and `margin` times its typical size away from zero."""
        cdef Py_ssize_t i, k, side, bound = 0, kink = self.bounds, equal = self.inequalities
        cdef Slot* slot
        self.measure_sizes(z, y, margin)
        cdef double primal = self.primal_size, dual = self.dual_size
        cdef double least, level, sign, span, padding
        for k in range(form.slot_count):
            slot = &form.slots[k]
            for i in range(slot.first, slot.last):
                if at(slot.lower, i) == at(slot.upper, i):
                    self.places[equal], self.levels[equal] = i, at(slot.lower, i)
                    self.equalities[equal - self.inequalities] = y[i]
                    equal += 1
                    continue
                least = primal / sqrt(self.units[i])
                for side in range(2):
                    level, sign = at(slot.upper if side else slot.lower, i), 1 - 2 * side
                    if isfinite(level):
                        self.places[bound], self.levels[bound], self.signs[bound] = i, level, sign
                        self.slacks[bound] = max(sign * (z[i] - level), least)
                        self.duals[bound] = max(-sign * y[i], primal * dual / self.slacks[bound])
                        bound += 1
                span, level = at(slot.right, i) - at(slot.left, i), at(slot.breakpoint, i)
                if span > 0:
                    self.places[kink], self.levels[kink] = i, level
                    self.lefts[kink - self.bounds] = at(slot.left, i)
                    padding = min(primal * dual / span, least)
                    self.slacks[kink] = max(z[i] - level, 0.0) + padding
                    self.slacks[kink + self.breakpoints] = max(level - z[i], 0.0) + padding
                    level = clip(y[i] - at(slot.left, i), LEAST_SLOPE * span,
                                 (1 - LEAST_SLOPE) * span)
                    self.duals[kink], self.duals[kink + self.breakpoints] = span - level, level
                    kink += 1

    cdef double mu(self) noexcept nogil:
        return dot(self.slacks, self.duals, self.count) / max(self.count, 1)

    cdef void write_multiplier(self, double* y) noexcept nogil:
        cdef Py_ssize_t k
        clear(y, self.size)
        for k in range(self.bounds):
            y[self.places[k]] -= self.signs[k] * self.duals[k]
        for k in range(self.bounds, self.inequalities):
            y[self.places[k]] += self.lefts[k - self.bounds] + self.duals[k + self.breakpoints]
        for k in range(self.inequalities, self.conditions):
            y[self.places[k]] = self.equalities[k - self.inequalities]

    cdef void linearise(self, const double* z, double proximal, double* hessian) noexcept nogil:
        """Write H. The proximal term on y keeps it below units/proximal."""
        cdef Py_ssize_t i, k, back
        cdef double inverse_weight, misfit
        clear(hessian, self.size)
        for k in range(self.conditions):
            i, back = self.places[k], k + self.breakpoints
            inverse_weight, misfit = proximal / self.units[i], z[i] - self.levels[k]
            if k < self.inequalities:
                inverse_weight = PAIR_SHARE * inverse_weight + self.slacks[k] / self.duals[k]
            if k < self.bounds:
                misfit = self.signs[k] * misfit - self.slacks[k]
            elif k < self.inequalities:
                inverse_weight += self.slacks[back] / self.duals[back]
                misfit += self.slacks[back] - self.slacks[k]
            self.weights[k], self.misfits[k] = 1 / inverse_weight, misfit
            hessian[i] += self.weights[k]

    cdef void offset(self, const double* excess, double* g) noexcept nogil:
        """Write g, for a step that takes `excess` from each sλ."""
        cdef Py_ssize_t k, back
        clear(g, self.size)
        for k in range(self.inequalities):
            self.offsets[k] = self.weights[k] * (self.misfits[k] + excess[k] / self.duals[k])
        for k in range(self.bounds):
            g[self.places[k]] += self.signs[k] * self.offsets[k]
        for k in range(self.bounds, self.inequalities):
            back = k + self.breakpoints
            self.offsets[k] -= self.weights[k] * excess[back] / self.duals[back]
            g[self.places[k]] += self.offsets[k]
        for k in range(self.inequalities, self.conditions):
            g[self.places[k]] = self.weights[k] * self.misfits[k]

    cdef void changes(self, const double* z, const double* excess, double* slacks,
                      double* duals) noexcept nogil:
        """Write the changes in s and λ that go with this change in z, and the last `offset`."""
        cdef Py_ssize_t k
        for k in range(self.bounds):
            duals[k] = -self.signs[k] * self.weights[k] * z[self.places[k]] - self.offsets[k]
        for k in range(self.bounds, self.inequalities):
            duals[k] = -self.weights[k] * z[self.places[k]] - self.offsets[k]
            duals[k + self.breakpoints] = -duals[k]
        for k in range(self.count):
            slacks[k] = -(excess[k] + self.slacks[k] * duals[k]) / self.duals[k]

    cdef void move(self, double primal, const double* slacks, double dual, const double* duals,
                   const double* y) noexcept nogil:
        cdef Py_ssize_t k
        add_multiple(self.slacks, primal, slacks, self.count)
        add_multiple(self.duals, dual, duals, self.count)
        for k in range(self.inequalities, self.conditions):
            self.equalities[k - self.inequalities] += dual * y[self.places[k]]
