"""The optimality conditions of the lifted form, entry by entry: residuals, terms and data."""

from libc.math cimport INFINITY, fabs

from fastadmm_kernels.form cimport (
    BOUNDS_ONLY, FINITE, PIECEWISE_LINEAR, SET, Point, Scaling, Slot, centre_at, slot_within,
)
from fastadmm_kernels.runtime cimport (
    CHECK_PASS_WORK, Kernel, Totals, Values, at, clip, copy, finite_marker, pick,
)

# A function's slope plays a part once the subgradient has reached this share of it.
cdef double ACTIVE_SHARE = 0.1


cdef class Conditions(Kernel):
    """The bounds, the offset and the linear term may change in place.

    If it `takes_interior` points, a variable that is off its bounds keeps its multiplier, and the
    gap must count that.
    """

    def __init__(self, Scaling scaling not None):
        cdef Py_ssize_t j, size = scaling.form.size, n = scaling.form.variables
        self.scaling, self.form = scaling, scaling.form
        self.mismatch, self.primal_terms = self.unset(size), self.unset(size)
        self.primal_data, self.dual_data = self.unset(size), self.unset(size)
        self.minimisers, self.dual_terms = self.unset(n), self.unset(n)
        self.gradients, self.excess = self.unset(n), self.unset(n)
        self.form.quadratic.gradient_at_zero(self.gradients)
        for j in range(n):
            self.gradients[j] = fabs(self.gradients[j])

    cdef void feasibility(self, Point point) noexcept nogil:
        """Write `mismatch`, once z has moved to the nearest point wherever y allows that.

        `minimisers` gets the size at which the quadratic alone would put each variable that is
        free to move, and `reach` how far any has gone toward that, in equilibrated units.
        """
        self.point = point
        cdef Totals found = self.form.cover(feasibility_range, <void*>self, CHECK_PASS_WORK)
        self.reach, self.is_finite = found.peaks[0], found.sums[0] == 0

    cdef void feasibility_share(self, Py_ssize_t first, Py_ssize_t last,
                                Totals* found) noexcept nogil:
        cdef Point point = self.point
        cdef Py_ssize_t i, k, n = self.form.variables
        cdef Values curvatures = self.scaling.curvatures, costs = self.form.quadratic.slope
        cdef double offset, datum, near, reach = found.peaks[0]
        cdef Slot slot
        for k in range(self.form.slot_count):
            slot = slot_within(self.form.slots + k, first, last)
            for i in range(slot.first, slot.last):
                offset, datum, near = at(self.form.offset, i) if i >= n else 0.0, 0, point.z[i]
                if slot.kind != BOUNDS_ONLY:
                    datum = centre_at(&slot, i) + fabs(offset)
                    datum += pick((slot.kind == SET) & (point.y[i] != 0), at(slot.extent, i), 0)
                else:
                    near = clip(point.image[i], at(slot.lower, i), at(slot.upper, i))
                    point.z[i] = near = pick(point.y[i] == 0, near, point.z[i])
                datum = max(datum, pick(is_on_bound(&slot, i, near), fabs(near + offset), 0))
                self.primal_data[i], self.mismatch[i] = datum, point.image[i] - near
                self.primal_terms[i] = max(fabs(point.image[i] + offset), datum)
            for i in range(slot.first, min(slot.last, n)):
                datum = 0
                if at(curvatures, i) > 0:
                    datum = fabs(at(costs, i)) + self.gradients[i] + at(slot.start_slope, i)
                    datum = pick(is_at_breakpoint(&slot, i, point.z[i]), 0,
                                 datum / at(curvatures, i))
                    reach = max(reach, min(datum, fabs(point.image[i])) * self.scaling.root_data[i])
                self.minimisers[i] = datum
        found.peaks[0] = reach
        found.sums[0] += finite_marker(self.mismatch + first, last - first)

    cdef void stationarity(self, Point point, const double* gradient, const double* adjoint,
                           double typical_point, double most_point) noexcept nogil:
        """Write gradient + y + adjoint, once each variable has its best subgradient in y.

        `pairing` gets Σ|y|·|(x, Gx)| over what is not fixed, and `steepest` the largest gradient
        of a finite term, in equilibrated units. `typical_point` is in those too, and so is
        `most_point`, up to which the rounding of x is allowed for in `excess`.
        """
        self.point, self.typical_point, self.most_point = point, typical_point, most_point
        self.gradient, self.adjoint = gradient, adjoint
        cdef Totals found = self.form.cover(stationarity_range, <void*>self, CHECK_PASS_WORK)
        self.pairing, self.steepest = found.sums[0], found.peaks[0]
        self.is_finite &= found.sums[1] == 0

    cdef void stationarity_share(self, Py_ssize_t first, Py_ssize_t last,
                                 Totals* found) noexcept nogil:
        cdef Point point = self.point
        cdef const double* gradient = self.gradient
        cdef const double* adjoint = self.adjoint
        cdef double typical_point = self.typical_point
        cdef Py_ssize_t i, k, n = self.form.variables
        cdef Values curvatures = self.scaling.curvatures, costs = self.form.quadratic.slope
        cdef const double* root = self.scaling.root_data
        cdef double pairing = found.sums[0], steepest = found.peaks[0], datum, slope, smooth
        cdef double* y = point.y
        cdef bint is_inside
        cdef Slot slot
        for k in range(self.form.slot_count):
            slot = slot_within(self.form.slots + k, first, last)
            for i in range(slot.first, min(slot.last, n)):
                smooth = gradient[i] + adjoint[i]
                if slot.kind <= PIECEWISE_LINEAR and not (
                    self.takes_interior and not is_on_bound(&slot, i, point.z[i])
                ):
                    y[i] = subgradient(&slot, i, point.z[i], -smooth)
                point.stationarity[i] = smooth + y[i]
                self.dual_terms[i] = max(fabs(gradient[i]), fabs(adjoint[i]), fabs(y[i]))
                is_inside = not is_at_breakpoint(&slot, i, point.z[i])
                datum = fabs(at(costs, i)) + self.gradients[i] + at(slot.start_slope, i)
                self.dual_data[i] = pick(is_inside,
                                         datum or at(curvatures, i) * typical_point / root[i], 0)
                steepest = max(steepest, pick(is_inside, fabs(gradient[i]) / root[i], 0))
                if at(slot.lower, i) < at(slot.upper, i):
                    pairing += fabs(y[i] * point.image[i])
            for i in range(max(slot.first, n), slot.last):
                self.dual_data[i] = at(slot.start_slope, i)
                pairing += fabs(y[i] * (point.image[i] + at(self.form.offset, i)))
            if PIECEWISE_LINEAR <= slot.kind <= FINITE:
                for i in range(slot.first, slot.last):
                    is_inside = (at(slot.lower, i) < point.z[i]) & (point.z[i] < at(slot.upper, i))
                    slope = at(slot.slope, i)
                    steepest = max(steepest, pick(is_inside, fabs(y[i]) / root[i], 0))
                    self.dual_data[i] += pick(is_inside & (fabs(y[i]) >= ACTIVE_SHARE * slope),
                                              slope, 0)
        found.sums[0], found.peaks[0] = pairing, steepest
        if first < n:
            found.sums[1] += finite_marker(point.stationarity + first, last - first)
            self.write_excess(first, last)

    cdef void write_excess(self, Py_ssize_t first, Py_ssize_t last) noexcept nogil:
        cdef const double* stationarity = self.point.stationarity
        cdef double noise
        cdef Py_ssize_t i
        if not self.scaling.is_curved:
            copy(self.excess + first, stationarity + first, last - first)
            return
        for i in range(first, last):
            noise = min(fabs(self.point.x[i]), self.most_point / self.scaling.root_data[i])
            noise *= C_ROUNDING * at(self.scaling.curvatures, i)
            self.excess[i] = stationarity[i] - clip(stationarity[i], -noise, noise)


cdef void feasibility_range(void* conditions, Py_ssize_t first, Py_ssize_t last,
                            Totals* found) noexcept nogil:
    (<Conditions>conditions).feasibility_share(first, last, found)


cdef void stationarity_range(void* conditions, Py_ssize_t first, Py_ssize_t last,
                             Totals* found) noexcept nogil:
    (<Conditions>conditions).stationarity_share(first, last, found)


# Which entries are on a bound is unpredictable, so these avoid branching on it.

cdef inline bint is_on_bound(const Slot* slot, Py_ssize_t i, double z) noexcept nogil:
    return (z == at(slot.lower, i)) | (z == at(slot.upper, i))


cdef inline bint is_at_breakpoint(const Slot* slot, Py_ssize_t i, double z) noexcept nogil:
    """Whether the variable is on a bound or a breakpoint, where its cost plays no part."""
    if slot.kind != PIECEWISE_LINEAR:
        return is_on_bound(slot, i, z)
    cdef bint is_broken = at(slot.left, i) < at(slot.right, i)
    return is_on_bound(slot, i, z) | (z == at(slot.breakpoint, i)) & is_broken


cdef inline double subgradient(const Slot* slot, Py_ssize_t i, double z,
                               double wanted) noexcept nogil:
    cdef double least = pick(z <= at(slot.breakpoint, i), at(slot.left, i), at(slot.right, i))
    cdef double most = pick(z >= at(slot.breakpoint, i), at(slot.right, i), at(slot.left, i))
    return clip(wanted, pick(z <= at(slot.lower, i), -INFINITY, least),
                pick(z >= at(slot.upper, i), INFINITY, most))
