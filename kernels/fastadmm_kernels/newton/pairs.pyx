"""The bounds and breakpoints of a piecewise-linear Σ h(z), as complementary pairs s, λ > 0.

A bound is sign·(z − level) = s, with the multiplier −sign·λ. A breakpoint is z − level = s₊ − s₋,
with the multiplier right − λ₊ = left + λ₋. An equality has no pair. Eliminating the pairs from a
Newton step leaves dy = H·dz + g, entry by entry.

Each pass takes one span of z, so that a caller can make several passes while it is in the cache.
"""

from libc.math cimport isfinite, pow, sqrt
from libc.stdint cimport int32_t
from libc.string cimport memchr

from fastadmm_kernels.form cimport Form, Slot
from fastadmm_kernels.runtime cimport Kernel, add_multiple, address, at, clear, clip, dot, fill

# The fraction of the proximal term on y that a variable's pair gets, since it has a barrier. A row
# gets it all: its weight is added to the variables' pivots, and would swamp them.
cdef double BOUND_SHARE = 1e-4
# A fraction of the span between two slopes; a multiplier starts well inside it.
cdef double LEAST_SLOPE = 0.2
# At 1, it would be as if each block had a copy of the shared bounds, which slows network flows.
cdef double SHARED_POWER = 0.75
cdef Py_ssize_t SPAN_LENGTH = 256  # entries; a dozen such vectors fit the fastest cache


cdef class Pairs(Kernel):
    """Every array has the pairs, span by span, and then the equalities. `units` are of y against z.

    `places` count from the start of their span. `duals` also has the equalities' multipliers, and
    `levels` has the left slope in the place of each s₋.
    """

    cdef int attach(self, Form form, const double* units) except -1:
        cdef Py_ssize_t i, k, first = 0, equalities = 0, n = form.variables
        cdef Span* span
        cdef const Slot* slot = form.slots
        self.size, self.units = form.size, units
        self.spans = <Span*>self.allocate((form.size // SPAN_LENGTH + 2) * sizeof(Span))
        cdef Py_ssize_t lowers, uppers, breakpoints
        while first < form.size:
            span, lowers, uppers, breakpoints = &self.spans[self.span_count], 0, 0, 0
            span.first, span.equalities, span.is_rows = first, equalities, first >= n
            span.last = first = min(first + SPAN_LENGTH, n if first < n else form.size)
            for i in range(span.first, span.last):
                while i >= slot.last:
                    slot += 1
                if at(slot.lower, i) == at(slot.upper, i):
                    equalities += 1
                else:
                    lowers += isfinite(at(slot.lower, i)) != 0
                    uppers += isfinite(at(slot.upper, i)) != 0
                    breakpoints += at(slot.left, i) < at(slot.right, i)
            span.lowers, span.uppers = self.count, self.count + lowers
            span.rises, span.falls = span.uppers + uppers, span.uppers + uppers + breakpoints
            span.end = self.count = span.falls + breakpoints
            span.equalities_end, self.span_count = equalities, self.span_count + 1
        for k in range(self.span_count):
            self.spans[k].equalities += self.count
            self.spans[k].equalities_end += self.count
        self.degree = max(self.count, 1)
        cdef Py_ssize_t conditions = self.count + equalities
        self.places, self.levels = self.short_index_scratch(conditions), self.unset(conditions)
        self.slacks, self.duals = self.unset(self.count), self.unset(conditions)
        self.weights, self.misfits = self.unset(conditions), self.unset(conditions)
        return 0

    cdef int weigh_shared(self, is_shared, double sharers) except -1:
        """Give the bounds of the entries in this mask sλ = wμ, where w grows with the `sharers`.

        With equal weights, the barriers of many blocks press what they share against its bounds,
        and the steps jam there.
        """
        cdef Py_ssize_t k
        cdef Span* span
        self.held.append(is_shared)
        self.is_shared = <const char*>address(is_shared[:self.size], "?", 1, self.size, False)
        self.shared_weight = pow(sharers, SHARED_POWER)
        self.barrier_weights = self.unset(self.count)
        for k in range(self.span_count):
            span = &self.spans[k]
            span.has_shared = memchr(self.is_shared + span.first, 1, span.last - span.first) != NULL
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
        self.measure_sizes(z, y, margin)
        self.start_at(form, z, y)

    cdef void start_at(self, Form form, const double* z, const double* y) noexcept nogil:
        """Near (z, y), and the two sizes away from zero."""
        cdef Py_ssize_t i, k
        cdef const Slot* slot = form.slots
        cdef Span unfilled
        self.degree = max(self.count, 1)
        for k in range(self.span_count):
            unfilled = self.spans[k]
            for i in range(unfilled.first, unfilled.last):
                while i >= slot.last:
                    slot += 1
                start_entry(self, slot, &unfilled, i, z[i], y[i])
            if unfilled.has_shared:
                self.start_shared(&self.spans[k])

    cdef void start_shared(self, const Span* span) noexcept nogil:
        cdef double product = self.shared_weight * self.primal_size * self.dual_size
        cdef Py_ssize_t k
        fill(self.barrier_weights + span.lowers, 1.0, span.end - span.lowers)
        for k in range(span.lowers, span.rises):
            if self.is_shared[span.first + self.places[k]]:
                self.barrier_weights[k] = self.shared_weight
                self.slacks[k] *= sqrt(self.shared_weight)
                self.duals[k] = max(self.duals[k], product / self.slacks[k])
                self.degree += self.shared_weight - 1

    cdef double mu(self) noexcept nogil:
        return dot(self.slacks, self.duals, self.count) / self.degree

    cdef void write_multiplier(self, const Span* span, double* y) noexcept nogil:
        cdef const int32_t* places = self.places
        cdef const double* duals = self.duals
        cdef Py_ssize_t k
        y += span.first
        clear(y, span.last - span.first)
        for k in range(span.lowers, span.uppers):
            y[places[k]] = -duals[k]
        for k in range(span.uppers, span.rises):
            y[places[k]] += duals[k]
        for k in range(span.falls, span.end):
            y[places[k]] += self.levels[k] + duals[k]
        for k in range(span.equalities, span.equalities_end):
            y[places[k]] = duals[k]

    cdef double linearise(self, const Span* span, const double* z, double proximal,
                          double* hessian) noexcept nogil:
        """Write H, which the proximal term on y keeps below units/proximal.

        Gives the sum of the squared misfits, in equilibrated units.
        """
        cdef const int32_t* places = self.places
        cdef const double* units = self.units + span.first
        cdef const double* slacks = self.slacks
        cdef const double* duals = self.duals
        cdef double* weights = self.weights
        cdef double* misfits = self.misfits
        cdef Py_ssize_t k, fall = span.falls - span.rises
        cdef double unit, squares = 0, softness = proximal * (1 if span.is_rows else BOUND_SHARE)
        z, hessian = z + span.first, hessian + span.first
        clear(hessian, span.last - span.first)
        for k in range(span.lowers, span.rises):
            unit, misfits[k] = units[places[k]], z[places[k]] - self.levels[k]
            misfits[k] = (misfits[k] if k < span.uppers else -misfits[k]) - slacks[k]
            weights[k] = unit / (softness + unit * (slacks[k] / duals[k]))
            hessian[places[k]] += weights[k]
            squares += unit * misfits[k] * misfits[k]
        for k in range(span.rises, span.falls):
            misfits[k] = z[places[k]] - self.levels[k] + slacks[k + fall] - slacks[k]
            weights[k] = 1 / (softness / units[places[k]] + slacks[k] / duals[k]
                              + slacks[k + fall] / duals[k + fall])
            hessian[places[k]] += weights[k]
            squares += units[places[k]] * misfits[k] * misfits[k]
        for k in range(span.equalities, span.equalities_end):
            misfits[k] = z[places[k]] - self.levels[k]
            hessian[places[k]] = weights[k] = units[places[k]] / proximal
            squares += units[places[k]] * misfits[k] * misfits[k]
        return squares

    cdef void offset(self, const Span* span, const double* excess, double* g,
                     double* duals) noexcept nogil:
        """Write g and the changes in λ at dz = 0, for a step that takes `excess` from each sλ."""
        cdef const int32_t* places = self.places
        cdef const double* weights = self.weights
        cdef const double* misfits = self.misfits
        cdef const double* own = self.duals
        cdef Py_ssize_t k, fall = span.falls - span.rises
        g += span.first
        clear(g, span.last - span.first)
        for k in range(span.lowers, span.falls):
            duals[k] = -weights[k] * (misfits[k] + excess[k] / own[k])
        for k in range(span.lowers, span.uppers):
            g[places[k]] = -duals[k]
        for k in range(span.uppers, span.rises):
            g[places[k]] += duals[k]
        for k in range(span.rises, span.falls):
            duals[k] += weights[k] * excess[k + fall] / own[k + fall]
            g[places[k]] -= duals[k]
        for k in range(span.equalities, span.equalities_end):
            g[places[k]] = weights[k] * misfits[k]

    cdef void changes(self, const Span* span, const double* z, const double* excess, double* slacks,
                      double* duals) noexcept nogil:
        """Complete the changes in s and λ that go with this change in z, after `offset`."""
        cdef const int32_t* places = self.places
        cdef const double* weights = self.weights
        cdef const double* own_slacks = self.slacks
        cdef const double* own_duals = self.duals
        cdef Py_ssize_t k
        z += span.first
        for k in range(span.lowers, span.uppers):
            duals[k] -= weights[k] * z[places[k]]
        for k in range(span.uppers, span.rises):
            duals[k] += weights[k] * z[places[k]]
        for k in range(span.rises, span.falls):
            duals[k] -= weights[k] * z[places[k]]
            duals[k + span.falls - span.rises] = -duals[k]
        for k in range(span.lowers, span.end):
            slacks[k] = -(excess[k] + own_slacks[k] * duals[k]) / own_duals[k]

    cdef void move(self, const Span* span, double primal, const double* slacks, double dual,
                   const double* duals, const double* y) noexcept nogil:
        cdef Py_ssize_t k, count = span.end - span.lowers
        add_multiple(self.slacks + span.lowers, primal, slacks + span.lowers, count)
        add_multiple(self.duals + span.lowers, dual, duals + span.lowers, count)
        for k in range(span.equalities, span.equalities_end):
            self.duals[k] += dual * y[span.first + self.places[k]]


cdef inline void start_entry(Pairs pairs, const Slot* slot, Span* unfilled, Py_ssize_t i, double z,
                             double y) noexcept nogil:
    """Give entry i the next pairs of each kind that it needs."""
    cdef Py_ssize_t k, place = i - unfilled.first
    cdef double lower = at(slot.lower, i), upper = at(slot.upper, i)
    if lower == upper:
        k, unfilled.equalities = unfilled.equalities, unfilled.equalities + 1
        pairs.places[k], pairs.levels[k], pairs.duals[k] = place, lower, y
        return
    cdef double least = pairs.primal_size / sqrt(pairs.units[i])
    cdef double product = pairs.primal_size * pairs.dual_size
    if isfinite(lower):
        k, unfilled.lowers = unfilled.lowers, unfilled.lowers + 1
        pairs.places[k], pairs.levels[k], pairs.slacks[k] = place, lower, max(z - lower, least)
        pairs.duals[k] = max(-y, product / pairs.slacks[k])
    if isfinite(upper):
        k, unfilled.uppers = unfilled.uppers, unfilled.uppers + 1
        pairs.places[k], pairs.levels[k], pairs.slacks[k] = place, upper, max(upper - z, least)
        pairs.duals[k] = max(y, product / pairs.slacks[k])
    cdef double left = at(slot.left, i), jump = at(slot.right, i) - left
    if not jump > 0:
        return
    cdef Py_ssize_t rise = unfilled.rises, fall = unfilled.falls
    cdef double level = at(slot.breakpoint, i), padding = min(product / jump, least)
    unfilled.rises, unfilled.falls = rise + 1, fall + 1
    pairs.places[rise] = pairs.places[fall] = place
    pairs.levels[rise], pairs.levels[fall] = level, left
    pairs.slacks[rise] = max(z - level, 0.0) + padding
    pairs.slacks[fall] = max(level - z, 0.0) + padding
    pairs.duals[fall] = clip(y - left, LEAST_SLOPE * jump, (1 - LEAST_SLOPE) * jump)
    pairs.duals[rise] = jump - pairs.duals[fall]
