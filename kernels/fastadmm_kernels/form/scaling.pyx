"""The sizes that the data suggest for the answer, in equilibrated units.

No data is scaled or copied. Scaling z by √metric is the same as a penalty of rho·metric.

Data far above the rest mostly plays no part in the answer: a stand-in for infinity, a big-M
cost, an outlier. So each size is taken from the data below such a gap, and the penalty
is left free to move as far as the whole of the data would put it.

The first ρ is the ratio of the sizes that the data suggest for y and z, which makes the iteration
independent of units. Sizes above a gap of 1000 times are left out, as likely to be inactive.
"""

from libc.math cimport INFINITY, copysign, fabs, isfinite, sqrt
from libc.stdlib cimport free

from fastadmm_kernels.runtime cimport (
    Histogram, Kernel, Range, Values, add_magnitudes, at, clip, dot, empty, filled, geometric_mean,
    largest, median, owned_view, peak_below_gap, peak_of, range_of, reading, rough_median,
    scaled_peak, scattered, total, uniform, writing,
)

cdef enum:
    SAMPLE_SIZE = 127  # enough to place a median within a few percent

cdef double LEAST_SQUARE = 1e-280  # leaves room for sums and products before underflow
cdef double MOST_SQUARE = 1e280  # the same before overflow
cdef double LARGEST_SIZE = 1e140  # its square is that
cdef double SLOPE_SHARE = 0.4  # in the starting penalty; tuned on the benchmarks
cdef double CURVATURE_SHARE = 0.08  # likewise
cdef double GAP = 1e3  # between neighbouring magnitudes; data of one kind seldom leave one so wide
cdef double LEAST_SHARE = 0.02  # a fraction of the data, below a gap; fewer are more likely noise
# Huge values of many sizes leave no gap. A tail that reaches this far past the median is cut.
cdef double LONG_TAIL = 1e7, TAIL_CUT = 100
cdef double UNKNOWN_RANGE = 1e40  # the range of the penalty, where the data suggest nothing
cdef double LEAST_NORM = 1e-150  # below it the sum of squares has underflowed
cdef double ENOUGH = 300  # times the highest ordinary cost; multipliers seldom exceed that


class OutOfRange(ValueError):
    def __init__(self, *_):
        super().__init__(
            "the data, or the answer, are so large or so small that their squares leave the range "
            "of float64; use units in which they lie between 1e-60 and 1e60"
        )


cpdef bint is_moderate(double square) noexcept nogil:
    return square == 0 or LEAST_SQUARE < square < MOST_SQUARE


cdef int refuse_tiny(const double* entries, Py_ssize_t count) except -1 nogil:
    """Entries that are not all zero, but whose squares are about to be."""
    cdef Py_ssize_t i
    for i in range(count):
        if fabs(entries[i]) >= 1 / LARGEST_SIZE:
            return 0
    if largest(entries, count):
        with gil:
            raise OutOfRange
    return 0


cdef class Scaling(Kernel):
    """`primal` and `dual` are typical entries of √metric·z and y/√metric, or zero if unknown.

    `largest_primal` and `largest_dual` are the same with the data above the gaps counted in.
    `curvatures` is the diagonal of the Hessian, and `high_costs_matter` what a run has shown.
    `typical_root` is the equilibrated size of a variable that is 1 in the caller's units.
    """

    def __init__(self, Form form not None, curvatures, bint high_costs_matter):
        self.attach(form, self.hold_values(curvatures, form.variables))
        self.high_costs_matter = high_costs_matter
        with nogil:
            self.equilibrate()

    cdef int attach(self, Form form, Values curvatures) except -1:
        self.form, self.curvatures, self.metric_data = form, curvatures, self.scratch(2 * form.size)
        self.root_data = self.metric_data + form.size
        return 0

    @property
    def metric(self):
        return owned_view(self, self.metric_data, self.form.size)

    @property
    def root(self):
        return owned_view(self, self.root_data, self.form.size)

    def measure_at(self, start):
        cdef const double* x = reading(start, self.form.variables)
        with nogil:
            self.measure_data(x)

    def distance_of(self, x):
        return self.distance(reading(x, self.form.variables))

    def check_range(self):
        self.require_range()

    def plausible_penalty(self, double rho, double natural, double reach):
        return self.plausible(rho, natural, reach)

    def lowered_costs(self, costs):
        cdef Py_ssize_t n = self.form.variables
        lowered = filled(0, n)
        self.lower_costs(reading(costs, n), writing(lowered, n))
        return lowered

    cdef int equilibrate(self) except -1 nogil:
        cdef Py_ssize_t i, n = self.form.variables, count = min(n, <Py_ssize_t>SAMPLE_SIZE)
        cdef double[SAMPLE_SIZE] sample
        cdef double* work = workspace(2 * self.form.size)
        try:
            find_metric(self.form, self.curvatures, self.metric_data, work)
        finally:
            free(work)
        for i in range(self.form.size):
            self.root_data[i] = sqrt(self.metric_data[i])
        for i in range(count):
            sample[i] = self.root_data[i if count == n else <Py_ssize_t>(scattered(i) * n)]
        self.typical_root = median(sample, count) or 1.0
        self.is_curved = self.curvatures.each != NULL and largest(self.curvatures.each, n) != 0
        return 0

    cdef int require_range(self) except -1 nogil:
        """Refuse data whose squares overflow or vanish, which would give false sizes."""
        cdef Py_ssize_t n = self.form.variables
        cdef Range columns = range_of(self.metric_data, n)
        cdef double primal = self.largest_primal
        cdef bint is_good = primal < LARGEST_SIZE and self.largest_dual < LARGEST_SIZE
        cdef Py_ssize_t i
        for i in range(self.form.size):
            is_good &= LEAST_SQUARE < self.metric_data[i] < MOST_SQUARE
        if self.is_curved:
            is_good &= is_moderate(largest(self.curvatures.each, n))
        if primal > 1 / LARGEST_SIZE and n:
            is_good &= is_moderate(primal * primal / columns.least or INFINITY)
        if self.is_tiny or not is_good:
            with gil:
                raise OutOfRange
        return 0

    cdef int measure_data(self, const double* start) except -1 nogil:
        """Set the sizes, from the costs, the bounds and the offset as they now are."""
        cdef Py_ssize_t i, k, n = self.form.variables, size = self.form.size
        cdef Py_ssize_t fitted = 0 if self.form.quadratic.F is None else self.form.quadratic.F.rows
        cdef double* slopes = workspace(2 * size + fitted)
        cdef double* work = slopes + size
        cdef double one = self.typical_root, curvature = 0, limit
        cdef Slot* slot
        for k in range(self.form.slot_count):
            slot = &self.form.slots[k]
            for i in range(slot.first, slot.last):
                limit = fabs(at(self.form.quadratic.slope, i)) if i < n else 0.0
                slopes[i] = (
                    (at(slot.slope, i) + at(slot.start_slope, i) + limit) / self.root_data[i]
                )
        self.slope_limit = below_gap(slopes, size, 1 / one)
        if self.is_curved:
            for i in range(n):
                work[i] = self.curvatures.each[i] / self.metric_data[i]
            cap(work, n, below_gap(work, n, 1 / (one * one)))
            curvature = total(work, n) / n
        self.measure_points(start, curvature, work)

        cdef double whole_slope = spread_over(slopes, size, n), slope = whole_slope
        limit = GAP * GAP * curvature * self.primal
        if 0 < limit < self.slope_limit:
            for i in range(size):
                work[i] = slopes[i] if slopes[i] < limit else 0.0
            self.slope_limit = max(curvature * self.primal, below_gap(work, size, 1 / one))
        if not self.high_costs_matter and cap(slopes, size, self.slope_limit):
            slope = spread_over(slopes, size, n)
        free(slopes)
        self.dual = slope + CURVATURE_SHARE * curvature * self.primal
        self.largest_dual = whole_slope + CURVATURE_SHARE * curvature * self.largest_primal
        self.rho = (SLOPE_SHARE * slope / (self.primal or 1.0) + CURVATURE_SHARE * curvature) or 1.0
        self.fall = self.rise = UNKNOWN_RANGE
        if self.primal and self.dual:
            self.fall = self.largest_primal / self.primal
            self.rise = self.largest_dual / self.dual * max(self.guessed_primal, 1.0)
        return 0

    cdef void measure_points(self, const double* start, double curvature,
                             double* work) noexcept nogil:
        """How far the sets make x go, and where the quadratic alone would put it."""
        cdef Py_ssize_t i, k, side, n = self.form.variables, size = self.form.size
        cdef const double* root = self.root_data
        cdef Histogram sides
        cdef Slot* slot
        for k in range(self.form.slot_count):
            slot = &self.form.slots[k]
            for i in range(slot.first, slot.last):
                work[i] = centre_at(slot, i)
                if i >= n and not self.form.free[i]:
                    work[i] += fabs(at(self.form.offset, i))
                work[i] *= root[i]
        cdef double whole = spread_over(work, size, n), forced = whole
        if whole and cap(work, size, below_gap(work, size, self.typical_root)):
            forced = spread_over(work, size, n)

        empty(&sides)
        for k in range(self.form.slot_count):
            slot = &self.form.slots[k]
            for side in range(1 + slot.has_bounds):
                for i in range(slot.first, slot.last):
                    work[i] = extent_at(slot, side, i) * root[i]
                add_magnitudes(&sides, work + slot.first, uniform(1.0), slot.last - slot.first)
        cdef double limit = 2 * peak_below_gap(&sides, GAP, 0.0, self.typical_root), low, high
        for k in range(self.form.slot_count):
            slot = &self.form.slots[k]
            for i in range(slot.first, slot.last):
                low, high = extent_at(slot, 0, i) * root[i], extent_at(slot, 1, i) * root[i]
                work[i] = max(low if low <= limit else 0.0, high if high <= limit else 0.0)
        cdef double extent = geometric_mean(work, size) if limit else 0.0

        cdef double minimiser = self.quadratic_minimiser(curvature, work) if curvature else 0.0
        minimiser = min(minimiser, extent or minimiser)
        self.is_tiny = 0 < max(whole, minimiser) < 1 / LARGEST_SIZE
        cdef double known = 0.0 if self.is_tiny else max(forced, minimiser)
        self.primal = known or extent
        self.data_size = max(whole, self.primal) or self.typical_root
        if not self.primal:
            for i in range(n):
                work[i] = start[i] * root[i]
            self.primal = spread_over(work, n, n)
        self.largest_primal = max(whole, self.primal, 0.0 if known else peak_of(&sides))
        # Bounds that are all far may all be idle, and then x may be near 1 in the caller's units.
        self.guessed_primal = 0.0 if known else self.primal / self.typical_root

    cdef double quadratic_minimiser(self, double curvature, double* work) noexcept nogil:
        cdef Py_ssize_t i, n = self.form.variables, count = n
        for i in range(n):
            work[i] = fabs(at(self.form.quadratic.centre, i))
            if work[i]:
                work[i] *= sqrt(at(self.form.quadratic.curvature, i))
        if self.form.quadratic.F is not None:
            count += self.form.quadratic.F.rows
            for i in range(count - n):
                work[n + i] = (
                    sqrt(self.form.quadratic.weights[i]) * fabs(self.form.quadratic.targets[i])
                )
        if largest(work, count):
            cap(work, count, below_gap(work, count, 1.0))
            return spread_over(work, count, n) / sqrt(curvature)
        for i in range(n):
            work[i] = min(fabs(at(self.form.quadratic.slope, i)) / self.root_data[i],
                          self.slope_limit)
        return spread_over(work, n, n) / curvature

    cdef double distance(self, const double* x) noexcept nogil:
        """The size of a point, as a multiple of the size that the data suggest."""
        return scaled_peak(x, self.root_data, self.form.variables) / self.data_size

    cdef double plausible(self, double rho, double natural, double reach) noexcept nogil:
        """Keep rho within `reach` of `natural`, or further on a side where the data leave doubt."""
        return clip(rho, natural / min(reach * self.fall, UNKNOWN_RANGE),
                    natural * min(reach * self.rise, UNKNOWN_RANGE))

    cdef Py_ssize_t lower_costs(self, const double* costs, double* lowered) noexcept nogil:
        """Lower each big-M cost that holds its variable on a bound, and count them.

        If the variable is on its bound at the lower cost, it is there at any higher one.
        """
        cdef Py_ssize_t i, k, count = 0
        cdef double limit
        cdef Slot* slot
        for k in range(self.form.slot_count):
            slot = &self.form.slots[k]
            for i in range(slot.first, min(slot.last, self.form.variables)):
                lowered[i], limit = costs[i], self.slope_limit * self.root_data[i]
                if self.largest_dual > self.dual and fabs(costs[i]) > GAP * limit:
                    if isfinite(at(slot.lower if costs[i] > 0 else slot.upper, i)):
                        lowered[i], count = copysign(ENOUGH * limit, costs[i]), count + 1
        return count


cdef inline double extent_at(const Slot* slot, Py_ssize_t side, Py_ssize_t i) noexcept nogil:
    """A size of the entry at which its term changes character, or zero."""
    if not slot.has_bounds:
        return at(slot.extent, i)
    cdef double bound = fabs(at(slot.upper if side else slot.lower, i))
    return bound if bound < INFINITY else 0.0


cdef double below_gap(const double* values, Py_ssize_t count, double one) noexcept nogil:
    """The largest value below the first gap. `one` is the size of 1 in the caller's units."""
    cdef Histogram sizes
    cdef Range found = range_of(values, count)
    if found.most < 0.5 * GAP * found.least:
        return found.most
    empty(&sizes)
    add_magnitudes(&sizes, values, uniform(1.0), count)
    cdef double limit = peak_below_gap(&sizes, GAP, LEAST_SHARE, one) or found.most
    cdef double middle = rough_median(&sizes, one)
    return TAIL_CUT * middle if limit > LONG_TAIL * middle > 0 else limit


cdef bint cap(double* values, Py_ssize_t count, double limit) noexcept nogil:
    """Lower the values to the limit, and say whether any was above it."""
    cdef Py_ssize_t i, above = 0
    for i in range(count):
        above += values[i] > limit
        values[i] = min(values[i], limit)
    return above > 0


cdef double spread_over(const double* values, Py_ssize_t count, Py_ssize_t n) noexcept nogil:
    """The size of each of n equal entries with the same norm."""
    cdef double norm = sqrt(dot(values, values, count))
    return norm / sqrt(max(n, 1)) if norm > LEAST_NORM else largest(values, count)
