"""The optimality conditions of the lifted form, entry by entry: residuals, terms and data."""

from libc.math cimport INFINITY, fabs

from fastadmm_kernels.runtime.base cimport Kernel, reading, writing
from fastadmm_kernels.runtime.vectors cimport clip, pick

import numpy as np

from fastadmm_kernels.stopping.criterion import ROUNDING

cpdef enum:
    BOUNDS_ONLY = 0
    PIECEWISE_LINEAR = 1  # with one breakpoint, perhaps within bounds
    FINITE = 2  # any other function that is no set
    SET = 3

# A function's slope plays a part once the subgradient has reached this share of it.
cdef double ACTIVE_SHARE = 0.1


cdef class Conditions(Kernel):
    """For minimise quadratic(x) + Σ h(z) with z = (x, Gx − offset).

    `kinds` describes h in each entry. `centres` is how far from zero it draws the entry, `extents`
    the size of a set, and `slopes` that of a subgradient. `gradients` is the size of the smooth
    terms' gradient at the start, less `costs`, the linear term. `root` equilibrates z. The
    bounds, the offset and the costs may change in place.
    """

    cdef readonly object primal_terms, primal_data, minimisers, dual_terms, dual_data
    cdef readonly double reach, pairing, steepest
    cdef Py_ssize_t variables, size
    cdef const Py_ssize_t* kinds
    cdef const double* lower
    cdef const double* upper
    cdef const double* offset
    cdef const double* breakpoints_at
    cdef const double* lefts
    cdef const double* rights
    cdef const double* centres
    cdef const double* extents
    cdef const double* slopes
    cdef const double* gradients
    cdef const double* costs
    cdef const double* curvatures
    cdef const double* root

    def __init__(self, kinds, bounds, offset, breakpoints, centres, extents, slopes, gradients,
                 costs, curvatures, root):
        cdef Py_ssize_t size = len(kinds), n = len(costs)
        self.size, self.variables, self.kinds = size, n, self.hold_indices(kinds, size)
        self.lower, self.upper = self.hold(bounds[0], size), self.hold(bounds[1], size)
        self.offset, self.breakpoints_at = self.hold(offset, size - n), self.hold(breakpoints[0], n)
        self.lefts, self.rights = self.hold(breakpoints[1], n), self.hold(breakpoints[2], n)
        self.centres, self.extents = self.hold(centres, size), self.hold(extents, size)
        self.slopes, self.gradients = self.hold(slopes, size), self.hold(gradients, size)
        self.costs, self.curvatures = self.hold(costs, n), self.hold(curvatures, n)
        self.root = self.hold(root, size)
        self.primal_terms, self.primal_data, self.dual_data = np.zeros((3, size))
        self.minimisers, self.dual_terms = np.zeros((2, n))

    # Which entries are on a bound is unpredictable, so the loops below avoid branching on it.
    cdef inline bint is_on_bound(self, Py_ssize_t i, double z) noexcept nogil:
        return (z == self.lower[i]) | (z == self.upper[i])

    cdef inline bint is_at_breakpoint(self, Py_ssize_t j, double z) noexcept nogil:
        """Whether variable j is on a bound or a breakpoint, where its cost plays no part."""
        if self.kinds[j] != PIECEWISE_LINEAR:
            return self.is_on_bound(j, z)
        cdef bint is_broken = self.lefts[j] < self.rights[j]
        return self.is_on_bound(j, z) | (z == self.breakpoints_at[j]) & is_broken

    def feasibility(self, image, z, y):
        """Give image − z, once z has moved to the nearest point wherever y allows that.

        `minimisers` gets the size at which the quadratic alone would put each variable that is
        free to move, and `reach` how far any has gone toward that, in equilibrated units.
        """
        residual = np.empty(self.size)
        cdef Py_ssize_t i, n = self.variables
        cdef const double* given = reading(image, self.size)
        cdef const double* multiplier = reading(y, self.size)
        cdef double* point = writing(z, self.size)
        cdef double* out = writing(residual, self.size)
        cdef double* terms = writing(self.primal_terms, self.size)
        cdef double* data = writing(self.primal_data, self.size)
        cdef double* minimisers = writing(self.minimisers, n)
        cdef double offset, datum, near, reach = 0
        with nogil:
            for i in range(self.size):
                offset, datum, near = self.offset[i - n] if i >= n else 0.0, 0, point[i]
                if self.kinds[i] != BOUNDS_ONLY:
                    datum = self.centres[i] + pick(multiplier[i] != 0, self.extents[i], 0)
                    datum += fabs(offset)
                else:
                    near = clip(given[i], self.lower[i], self.upper[i])
                    point[i] = near = pick(multiplier[i] == 0, near, point[i])
                datum = max(datum, pick(self.is_on_bound(i, near), fabs(near + offset), 0))
                data[i] = datum
                out[i], terms[i] = given[i] - near, max(fabs(given[i] + offset), datum)
            for i in range(n):
                datum = 0
                if self.curvatures[i] > 0:
                    datum = (fabs(self.costs[i]) + self.gradients[i]) / self.curvatures[i]
                    datum = pick(self.is_at_breakpoint(i, point[i]), 0, datum)
                    reach = max(reach, min(datum, fabs(given[i])) * self.root[i])
                minimisers[i] = datum
        self.reach = reach
        return residual

    def stationarity(self, image, z, y, gradient, adjoint, double typical_point):
        """Give gradient + y + adjoint, once each variable has its best subgradient in y.

        `pairing` gets Σ|y|·|(x, Gx)| over what is not fixed, and `steepest` the largest gradient
        of a finite term, in equilibrated units. `typical_point` is in those too.
        """
        residual = np.empty(self.variables)
        cdef Py_ssize_t i, n = self.variables
        cdef const double* given = reading(image, self.size)
        cdef const double* point = reading(z, self.size)
        cdef const double* smooth = reading(gradient, n)
        cdef const double* coupling = reading(adjoint, n)
        cdef double* multiplier = writing(y, self.size)
        cdef double* out = writing(residual, n)
        cdef double* terms = writing(self.dual_terms, n)
        cdef double* data = writing(self.dual_data, self.size)
        cdef double pairing = 0, steepest = 0, datum, slope
        cdef bint is_inside
        with nogil:
            for i in range(n):
                if self.kinds[i] <= PIECEWISE_LINEAR:
                    multiplier[i] = self.subgradient(i, point[i], -(smooth[i] + coupling[i]))
                out[i] = (smooth[i] + coupling[i]) + multiplier[i]
                terms[i] = max(fabs(smooth[i]), fabs(coupling[i]), fabs(multiplier[i]))
            for i in range(self.size):
                if i >= n:
                    datum = self.gradients[i]
                    pairing += fabs(multiplier[i] * (given[i] + self.offset[i - n]))
                else:
                    is_inside = not self.is_at_breakpoint(i, point[i])
                    datum = pick(is_inside, fabs(self.costs[i]) + self.gradients[i]
                                 or self.curvatures[i] * typical_point / self.root[i], 0)
                    steepest = max(steepest, pick(is_inside, fabs(smooth[i]) / self.root[i], 0))
                    if self.lower[i] < self.upper[i]:
                        pairing += fabs(multiplier[i] * given[i])
                if PIECEWISE_LINEAR <= self.kinds[i] <= FINITE:
                    is_inside = (self.lower[i] < point[i]) & (point[i] < self.upper[i])
                    slope = fabs(multiplier[i])
                    steepest = max(steepest, pick(is_inside, slope / self.root[i], 0))
                    datum += pick(is_inside & (slope >= ACTIVE_SHARE * self.slopes[i]),
                                  self.slopes[i], 0)
                data[i] = datum
        self.pairing, self.steepest = pairing, steepest
        return residual

    def beyond_rounding(self, stationarity, x, double reach):
        """Less the change that rounding x makes in the gradient. x counts up to `reach`."""
        excess = np.empty(self.variables)
        cdef const double* given = reading(stationarity, self.variables)
        cdef const double* point = reading(x, self.variables)
        cdef double* out = writing(excess, self.variables)
        cdef double rounding = ROUNDING, noise
        cdef Py_ssize_t i
        with nogil:
            for i in range(self.variables):
                noise = rounding * self.curvatures[i] * min(fabs(point[i]), reach / self.root[i])
                out[i] = given[i] - clip(given[i], -noise, noise)
        return excess

    cdef inline double subgradient(self, Py_ssize_t j, double z, double wanted) noexcept nogil:
        cdef double least = pick(z <= self.breakpoints_at[j], self.lefts[j], self.rights[j])
        cdef double most = pick(z >= self.breakpoints_at[j], self.rights[j], self.lefts[j])
        return clip(wanted, pick(z <= self.lower[j], -INFINITY, least),
                    pick(z >= self.upper[j], INFINITY, most))
