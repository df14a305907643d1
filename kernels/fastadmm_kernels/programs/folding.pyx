"""Folds the rows of lower ≤ Ax ≤ upper that have one entry into bounds on the variables."""

from libc.math cimport INFINITY, fabs, isinf

from fastadmm_kernels.runtime cimport Kernel, clear, filled, owned_view, reading, writing

C_HUGE = 1e19  # a bound this large is taken for none, until an answer shows otherwise
HUGE = C_HUGE
C_STAND_IN = 1e15  # times its row's entries: a smaller bound is real, and can hold a ray back
STAND_IN = C_STAND_IN
cdef double NARROW = 1e-6  # a range whose ends are within this ratio lies around a huge value
cdef double NOISE_SHARE = 2e-14  # times the matrix's largest entry; some tens of roundings
cdef double NOISE_SIZE = 1e-10  # in the caller's units, so that an absolute tolerance absorbs it
cdef double CROSSING = 1e-12  # bounds that cross by less only differ by the rounding of a division


cdef class Folding(Kernel):
    """Holds the bounds on (x, Gx), where G is the `kept` rows of A."""

    @staticmethod
    def of(Py_ssize_t variables, kept, singles):
        """Each other row is given in `singles` as (row, column, entry)."""
        cdef Folding folding = Folding()
        cdef Py_ssize_t count = len(singles[0])
        folding.allocate_bounds(variables, len(kept), count)
        folding.kept = folding.hold_indices(kept, len(kept))
        folding.single_entries = folding.hold(singles[2], count)
        folding.single_rows = folding.hold_indices(singles[0], count)
        folding.single_columns = folding.hold_indices(singles[1], count)
        return folding

    cdef int allocate_bounds(self, Py_ssize_t variables, Py_ssize_t kept,
                             Py_ssize_t singles) except -1:
        self.variables, self.singles, self.huge = variables, singles, C_HUGE
        self.size, self.rows = variables + kept, kept + singles
        self.lower_source, self.low = self.index_scratch(2 * variables), self.scratch(2 * self.size)
        self.upper_source, self.high = self.lower_source + variables, self.low + self.size
        return 0

    @property
    def bounds(self):
        return owned_view(self, self.low, self.size), owned_view(self, self.high, self.size)

    def set_bounds(self, lower, upper):
        """All of them, however large."""
        self.huge = INFINITY
        self.fold(reading(lower, self.rows), reading(upper, self.rows))

    def multipliers(self, lifted):
        out = filled(0, self.rows)
        self.unfold_multipliers(reading(lifted, self.size), writing(out, self.rows))
        return out

    def contradiction(self):
        """The multipliers that prove the two bounds of the `crossed` variable contradictory."""
        if self.crossed < 0:
            raise ValueError("no bounds contradict each other")
        out = filled(0, self.rows)
        self.write_contradiction(writing(out, self.rows))
        return out

    cdef void write_contradiction(self, double* out) noexcept nogil:
        cdef Py_ssize_t low = self.lower_source[self.crossed]
        cdef Py_ssize_t high = self.upper_source[self.crossed]
        clear(out, self.rows)
        out[self.single_rows[low]] = -1 / self.single_entries[low]
        out[self.single_rows[high]] = 1 / self.single_entries[high]

    cdef (double, double) enforced(self, Py_ssize_t i, double lower, double upper) noexcept nogil:
        """The bounds of row i that the solver sees. The verdict looks at the others."""
        cdef double least = lower, most = upper
        if i >= self.rows - self.cone_rows:
            return least, most
        if self.ignores_noise and self.is_faint != NULL and self.is_faint[i] and (
            is_noise_bound(lower, upper)
        ):
            least, most = -INFINITY, INFINITY
        # An equality, or a range around a huge value, is no stand-in for infinity.
        if lower <= -self.huge and upper > NARROW * lower:
            least = -INFINITY
        if upper >= self.huge and lower < NARROW * upper:
            most = INFINITY
        self.has_dropped |= least != lower or most != upper
        return least, most

    cdef void fold(self, const double* lower, const double* upper) noexcept nogil:
        cdef Py_ssize_t i, j, k, n = self.variables
        cdef double entry, least, most
        self.crossed, self.has_dropped = -1, False
        for j in range(n):
            self.low[j], self.high[j] = -INFINITY, INFINITY
            self.lower_source[j] = self.upper_source[j] = -1
        for k in range(self.size - self.cone_rows, self.size):
            self.low[k], self.high[k] = -INFINITY, INFINITY
        for k in range(self.size - self.cone_rows - n):
            i = self.kept[k]
            self.low[n + k], self.high[n + k] = self.enforced(i, lower[i], upper[i])
        for k in range(self.singles):
            i, j, entry = self.single_rows[k], self.single_columns[k], self.single_entries[k]
            least, most = self.enforced(i, lower[i], upper[i])
            least, most = least / entry, most / entry
            least, most = (least, most) if entry > 0 else (most, least)
            if least > self.low[j]:
                self.low[j], self.lower_source[j] = least, k
            if most < self.high[j]:
                self.high[j], self.upper_source[j] = most, k
        for j in range(n):
            if self.low[j] > self.high[j]:
                if self.low[j] - self.high[j] > CROSSING * fabs(self.low[j]):
                    self.crossed = j
                self.high[j] = self.low[j]

    cdef void unfold_multipliers(self, const double* y, double* out) noexcept nogil:
        """For the rows of A, from those for (x, Gx)."""
        cdef Py_ssize_t j, k
        clear(out, self.rows)
        for k in range(self.size - self.variables):
            out[self.kept[k]] = y[self.variables + k]
        for j in range(self.variables):
            k = self.upper_source[j] if y[j] > 0 else self.lower_source[j]
            if k >= 0:
                out[self.single_rows[k]] = y[j] / self.single_entries[k]

    cdef void fold_multipliers(self, const double* y, double* out) noexcept nogil:
        """The reverse."""
        cdef Py_ssize_t k
        clear(out, self.variables)
        for k in range(self.size - self.variables):
            out[self.variables + k] = y[self.kept[k]]
        for k in range(self.singles):
            out[self.single_columns[k]] += self.single_entries[k] * y[self.single_rows[k]]

    cdef inline Py_ssize_t holder(self, Py_ssize_t j, double side) noexcept nogil:
        """The single row that holds variable j on this side, or −1."""
        return self.upper_source[j] if side > 0 else self.lower_source[j] if side < 0 else -1

    cdef void fold_directions(self, const double* dy, const double* sides,
                              double* out) noexcept nogil:
        """For (x, Gx), from directions for the multipliers of A's rows."""
        cdef Py_ssize_t j, k
        for k in range(self.size - self.variables):
            out[self.variables + k] = dy[self.kept[k]]
        for j in range(self.variables):
            k = self.holder(j, sides[j])
            out[j] = 0.0 if k < 0 else dy[self.single_rows[k]] / self.single_entries[k]

    cdef void unfold_gradients(self, const double* lifted, const double* sides, double* v,
                               double* lower) noexcept nogil:
        """The transpose of that. `lower` gets −v for the rows that their lower bound holds."""
        cdef Py_ssize_t i, j, k
        clear(v, self.rows)
        clear(lower, self.rows)
        for k in range(self.variables, self.size):
            i = self.kept[k - self.variables]
            v[i], lower[i] = lifted[k], -lifted[k] if sides[k] < 0 else 0.0
        for j in range(self.variables):
            if (k := self.holder(j, sides[j])) >= 0:
                i = self.single_rows[k]
                v[i] = lifted[j] / self.single_entries[k]
                lower[i] = -v[i] if sides[j] * self.single_entries[k] < 0 else 0.0


cdef double noise_level(double largest_entry) noexcept nogil:
    """A row whose entries are all at most this may be rounding error, as in ⟨Im H, X⟩ = 0."""
    return min(NOISE_SHARE * largest_entry, NOISE_SIZE)


cdef bint is_noise_bound(double lower, double upper) noexcept nogil:
    """Whether a faint row with these bounds is noise, and not a constraint in tiny units."""
    if lower == upper:
        return fabs(lower) <= NOISE_SIZE
    return (lower == 0 or isinf(lower)) and (upper == 0 or isinf(upper))
