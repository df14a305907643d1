"""Statistics of a set of magnitudes that a few huge or tiny members do not move."""

from libc.math cimport fabs, frexp, ldexp, log10
from libc.stdint cimport uint64_t
from libc.string cimport memcpy

from fastadmm_kernels.runtime.base cimport Values, as_values, at, reading

cdef enum:
    BINADES = 2048  # the values of a float64's exponent field
    BIAS = 1023
    LOWEST = 27  # about 1e-300, below which a sum of reciprocals could overflow

# A datum is taken for rounding error if it is this small beside the largest, and also beside 1 in
# the caller's units. Either test alone would mistake real data: beside a huge datum, or tiny units.
cdef double NEGLIGIBLE_SHARE = 1e-9, NEGLIGIBLE_SIZE = 1e-6
# Where that would be most of the data, it is more likely small costs beside a huge one.
cdef double MAJORITY_SHARE = 1e-13, MAJORITY_SIZE = 1e-12
# The floor over the harmonic mean, for each decade of the count. That keeps it near the largest
# datum for data of one scale, whose harmonic mean falls with the logarithm of the count.
cdef double FLOOR_FACTOR = 10


cdef int binade_of(double magnitude) noexcept:
    cdef int exponent
    frexp(magnitude + 1e-300, &exponent)
    return exponent - 1 + BIAS


cdef class Magnitudes:
    """A histogram of nonzero magnitudes by binary exponent."""

    cdef double[BINADES] counts, reciprocals, peaks
    cdef int first, last
    cdef readonly double count

    def __cinit__(self):
        self.first, self.last = BINADES, -1

    def add(self, values, units=1.0):
        """Take |values|/units, and give this object back."""
        cdef Py_ssize_t i, size = values.size
        cdef const double* given = reading(values, size)
        cdef Values unit = as_values(units, size)
        cdef double magnitude
        cdef uint64_t bits
        cdef int binade, is_counted, first = self.first, last = self.last
        cdef Py_ssize_t count = 0
        for i in range(size):
            magnitude = fabs(given[i]) / at(unit, i)
            memcpy(&bits, &magnitude, sizeof(double))
            binade = (bits >> 52) % BINADES
            # Zeros fall in a binade that is never read, which is faster than a test for them.
            self.counts[binade] += 1
            self.reciprocals[binade] += 1 / magnitude
            self.peaks[binade] = max(self.peaks[binade], magnitude)
            is_counted = (binade >= LOWEST) & (binade < BINADES - 1)
            first = min(first, binade + BINADES * (1 - is_counted))
            last, count = max(last, is_counted * (binade + 1) - 1), count + is_counted
        self.first, self.last, self.count = first, last, self.count + count
        return self

    cdef int first_real(self, double one, double largest) noexcept:
        """The lowest binade that is not negligible."""
        cdef int binade, least = binade_of(min(NEGLIGIBLE_SHARE * largest, NEGLIGIBLE_SIZE * one))
        cdef double below = 0
        for binade in range(self.first, min(least, self.last + 1)):
            below += self.counts[binade]
        if below >= 0.5 * self.count > 0:
            return binade_of(min(MAJORITY_SHARE * largest, MAJORITY_SIZE * one))
        return least

    @property
    def largest(self):
        return self.peaks[self.last] if self.count else 0.0

    def reference(self, double one, double largest=0):
        """The size below which a member is negligible, the floor, and the largest member.

        `one` is the size of 1 in the caller's units, and `largest` that of data not added here.
        """
        cdef double count = 0, reciprocals = 0, peak = self.largest
        cdef int binade, least = self.first_real(one, max(peak, largest))
        for binade in range(max(least, self.first), self.last + 1):
            count, reciprocals = count + self.counts[binade], reciprocals + self.reciprocals[binade]
        cdef double factor = FLOOR_FACTOR * log10(max(count, 10))
        floor = min(factor * count / reciprocals, peak) if count else 0.0
        return ldexp(1, least - BIAS), floor, peak

    def median(self, double one):
        """Of the members that are not negligible, to within a factor of two."""
        cdef int binade, least = max(self.first_real(one, self.largest), self.first)
        cdef double count = 0, seen = 0
        for binade in range(least, self.last + 1):
            count += self.counts[binade]
        for binade in range(least, self.last + 1):
            seen += self.counts[binade]
            if 2 * seen >= count:
                return self.peaks[binade]
        return 0.0

    def below_gap(self, double ratio, double share, double one):
        """The largest member below the first gap of `ratio` that has `share` of them under it."""
        cdef double seen = 0, peak = 0
        cdef int binade
        for binade in range(max(self.first_real(one, self.largest), self.first), self.last + 1):
            if self.counts[binade]:
                if seen > share * self.count and ldexp(1, binade - BIAS) > ratio * peak:
                    break
                seen, peak = seen + self.counts[binade], self.peaks[binade]
        return peak
