"""The bounds and breakpoints of a piecewise-linear Σ h(z), as complementary pairs s, λ > 0.

A bound is sign·(z − level) = s, with the multiplier −sign·λ. A breakpoint is z − level = s₊ − s₋,
with the multiplier right − λ₊ = left + λ₋. An equality has no pair. Eliminating the pairs from a
Newton step leaves dy = H·dz + g, entry by entry.
"""

from fastadmm_kernels.runtime.base cimport Kernel, writing
from fastadmm_kernels.runtime.vectors cimport add_multiple, clear, dot

import numpy as np

cdef double PAIR_SHARE = 1e-4  # of the proximal term on y: a pair has a barrier, and needs less


cdef class Pairs(Kernel):
    """`places` in z and `levels` list the bounds, the breakpoints and then the equalities.

    `slacks` and `duals` list the bounds, the s₊ and then the s₋, and are moved in place.
    """

    def __init__(self, units, places, levels, signs, lefts, slacks, duals, equalities):
        self.size, self.bounds, self.breakpoints = len(units), len(signs), len(lefts)
        self.inequalities = self.bounds + self.breakpoints
        self.count = self.inequalities + self.breakpoints
        self.conditions = self.inequalities + len(equalities)
        self.places = self.hold_indices(places, self.conditions)
        self.units, self.levels = self.hold(units, self.size), self.hold(levels, self.conditions)
        self.signs, self.lefts = self.hold(signs, self.bounds), self.hold(lefts, self.breakpoints)
        self.slacks, self.duals = self.share(slacks, self.count), self.share(duals, self.count)
        self.equalities = self.share(equalities, len(equalities))
        self.weights, self.misfits = self.scratch(self.conditions), self.scratch(self.conditions)
        self.offsets = self.scratch(self.inequalities)

    cpdef double mu(self) noexcept:
        return dot(self.slacks, self.duals, self.count) / max(self.count, 1)

    def multiplier(self):
        total = np.zeros(self.size)
        cdef double* y = writing(total, self.size)
        cdef Py_ssize_t k
        for k in range(self.bounds):
            y[self.places[k]] -= self.signs[k] * self.duals[k]
        for k in range(self.bounds, self.inequalities):
            y[self.places[k]] += self.lefts[k - self.bounds] + self.duals[k + self.breakpoints]
        for k in range(self.inequalities, self.conditions):
            y[self.places[k]] = self.equalities[k - self.inequalities]
        return total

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
