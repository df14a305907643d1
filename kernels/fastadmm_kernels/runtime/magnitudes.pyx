"""Statistics of a set of magnitudes that a few huge or tiny members do not move."""

from libc.math cimport exp, fabs, ldexp, log, log10
from libc.stdint cimport uint64_t
from libc.stdlib cimport free, malloc
from libc.string cimport memcpy

cdef enum:
    BIAS = 1023
    LOWEST = 27  # about 1e-300, below which a sum of reciprocals could overflow
    BATCH = 256  # values whose nonzeros are listed together

# A datum is taken for rounding error if it is this small beside the largest, and also beside 1 in
# the caller's units. Either test alone would mistake real data: beside a huge datum, or tiny units.
cdef double NEGLIGIBLE_SHARE = 1e-9, NEGLIGIBLE_SIZE = 1e-6
# Where that would be most of the data, it is more likely small costs beside a huge one.
cdef double MAJORITY_SHARE = 1e-13, MAJORITY_SIZE = 1e-12
# The floor over the harmonic mean, for each decade of the count. That keeps it near the largest
# datum for data of one scale, whose harmonic mean falls with the logarithm of the count.
cdef double FLOOR_FACTOR = 10


cdef struct Tally:
    const double* values
    Values units
    Py_ssize_t count
    int parts
    Histogram* sizes  # for each part


cdef inline int binade_of(double magnitude) noexcept nogil:
    cdef uint64_t bits
    memcpy(&bits, &magnitude, sizeof(double))
    return (bits >> 52) % BINADES


cdef void empty(Histogram* sizes) noexcept nogil:
    sizes.first, sizes.last, sizes.count = BINADES, -1, 0


cdef void extend(Histogram* sizes, int binade) noexcept nogil:
    cdef int k
    if sizes.last < 0:
        sizes.first, sizes.last = binade + 1, binade
    for k in range(binade, sizes.first):
        sizes.binades[k] = Binade(0, 0, 0)
    for k in range(sizes.last + 1, binade + 1):
        sizes.binades[k] = Binade(0, 0, 0)
    sizes.first, sizes.last = min(sizes.first, binade), max(sizes.last, binade)


cdef void add_magnitudes(Histogram* sizes, const double* values, Values units,
                         Py_ssize_t count) noexcept nogil:
    """Take |values|/units."""
    cdef Py_ssize_t[BATCH] places
    cdef Py_ssize_t i, k, found, first = 0
    while first < count:
        found = 0
        for i in range(first, min(first + BATCH, count)):
            places[found] = i
            found += values[i] != 0  # without a branch, since zeros are unpredictable
        for k in range(found):
            add_magnitude(sizes, fabs(values[places[k]]) / at(units, places[k]))
        first += BATCH


cdef void find_magnitudes(Team team, Histogram* sizes, const double* values, Values units,
                          Py_ssize_t count) noexcept nogil:
    """Make it the histogram of |values|/units."""
    cdef int part, parts = team.parts_for(CHECK_PASS_WORK * count)
    cdef Tally job = Tally(values, units, count, parts, NULL)
    empty(sizes)
    if parts > 1:
        job.sizes = <Histogram*>malloc(parts * sizeof(Histogram))
    if job.sizes == NULL:
        add_magnitudes(sizes, values, units, count)
        return
    team.run(tally_part, &job, parts)
    for part in range(parts):
        join_histogram(sizes, job.sizes + part)
    free(job.sizes)


cdef void tally_part(void* context, int part) noexcept nogil:
    cdef const Tally* job = <Tally*>context
    cdef Py_ssize_t first = job.count * part // job.parts
    empty(job.sizes + part)
    add_magnitudes(job.sizes + part, job.values + first, after(job.units, first),
                   job.count * (part + 1) // job.parts - first)


cdef void join_histogram(Histogram* sizes, const Histogram* more) noexcept nogil:
    cdef int binade
    cdef Binade* slot
    for binade in range(more.first, more.last + 1):
        extend(sizes, binade)
        slot = &sizes.binades[binade]
        slot.count += more.binades[binade].count
        slot.reciprocals += more.binades[binade].reciprocals
        slot.peak = max(slot.peak, more.binades[binade].peak)
    sizes.count += more.count


cdef inline void add_magnitude(Histogram* sizes, double magnitude) noexcept nogil:
    cdef int binade = binade_of(magnitude)
    if not LOWEST <= binade < BINADES - 1:
        return
    if not sizes.first <= binade <= sizes.last:
        extend(sizes, binade)
    cdef Binade* slot = &sizes.binades[binade]
    slot.count, slot.peak = slot.count + 1, max(slot.peak, magnitude)
    slot.reciprocals += 1 / magnitude
    sizes.count += 1


cdef double peak_of(const Histogram* sizes) noexcept nogil:
    return sizes.binades[sizes.last].peak if sizes.count else 0.0


cdef int first_real(const Histogram* sizes, double one, double largest) noexcept nogil:
    """The lowest binade that is not negligible. `one` is the size of 1 in the caller's units."""
    cdef int binade, least = binade_of(min(NEGLIGIBLE_SHARE * largest, NEGLIGIBLE_SIZE * one))
    cdef double below = 0
    for binade in range(sizes.first, min(least, sizes.last + 1)):
        below += sizes.binades[binade].count
    if below >= 0.5 * sizes.count > 0:
        least = binade_of(min(MAJORITY_SHARE * largest, MAJORITY_SIZE * one))
    return max(least, <int>LOWEST)


cdef Reference floors_of(const Histogram* sizes, double one, double largest) noexcept nogil:
    """The floors of the members alone. `largest` is the size of data that were not added."""
    cdef double count = 0, reciprocals = 0, peak = peak_of(sizes)
    cdef int binade, least = first_real(sizes, one, max(peak, largest))
    for binade in range(max(least, sizes.first), sizes.last + 1):
        count += sizes.binades[binade].count
        reciprocals += sizes.binades[binade].reciprocals
    cdef double factor = FLOOR_FACTOR * (log10(count) if count > 10 else 1.0)
    cdef double floor = min(factor * count / reciprocals, peak) if count else 0.0
    return Reference(ldexp(1, least - BIAS), floor, peak)


cdef Reference reference_of(const Histogram* sizes, double one, double fallback,
                            double reach) noexcept nogil:
    """`reach` is a size that the point may have.

    Where no data play a part, `fallback` may lower the floor below `one`, but never raise it.
    """
    fallback = min(fallback, one)
    cdef Reference found = floors_of(sizes, one, max(reach, fallback))
    cdef double floor = found.floor or fallback
    return Reference(found.negligible, floor, max(found.ceiling, reach, floor))


cdef Reference within(Reference reference, double tol, double one) noexcept nogil:
    """Among many data a few are tiny by chance. Those below the tolerance are negligible."""
    reference.negligible = max(reference.negligible, tol * min(reference.floor, one))
    return reference


cdef double rough_median(const Histogram* sizes, double one) noexcept nogil:
    """The median of the members that are not negligible, to within a factor of two."""
    cdef int binade, least = max(first_real(sizes, one, peak_of(sizes)), sizes.first)
    cdef double count = 0, seen = 0
    for binade in range(least, sizes.last + 1):
        count += sizes.binades[binade].count
    for binade in range(least, sizes.last + 1):
        seen += sizes.binades[binade].count
        if 2 * seen >= count:
            return sizes.binades[binade].peak
    return 0.0


cdef double peak_below_gap(const Histogram* sizes, double ratio, double share,
                           double one) noexcept nogil:
    """The largest member below the first gap of `ratio` that has `share` of them under it."""
    cdef double seen = 0, peak = 0
    cdef int binade
    for binade in range(max(first_real(sizes, one, peak_of(sizes)), sizes.first), sizes.last + 1):
        if sizes.binades[binade].count:
            if seen > share * sizes.count and ldexp(1, binade - BIAS) > ratio * peak:
                break
            seen, peak = seen + sizes.binades[binade].count, sizes.binades[binade].peak
    return peak


cdef double select(double* values, Py_ssize_t count, Py_ssize_t rank) noexcept nogil:
    """The value that has `rank` others below it, by Hoare's selection. It reorders the values."""
    cdef Py_ssize_t i, j, low = 0, high = count - 1
    cdef double pivot
    while low < high:
        i, j, pivot = low, high, values[rank]
        while i <= j:
            while values[i] < pivot:
                i += 1
            while values[j] > pivot:
                j -= 1
            if i <= j:
                values[i], values[j] = values[j], values[i]
                i, j = i + 1, j - 1
        low, high = i if j < rank else low, j if rank < i else high
    return values[rank]


cdef double median(double* values, Py_ssize_t count) noexcept nogil:
    """The lower one, or zero of none. It reorders the values."""
    return select(values, count, (count - 1) // 2) if count else 0.0


cdef double geometric_mean(const double* values, Py_ssize_t count) noexcept nogil:
    """The geometric mean of the positive values, or 1. Products stand in for most logarithms."""
    cdef double product = 1, logarithm = 0
    cdef Py_ssize_t i, positive = 0
    for i in range(count):
        if values[i] > 0:
            positive += 1
            if 1e-250 < product * values[i] < 1e250:
                product *= values[i]
            else:
                logarithm, product = logarithm + log(product) + log(values[i]), 1
    return exp((logarithm + log(product)) / positive) if positive else 1.0


cdef class Magnitudes:
    """A histogram for Python."""

    cdef Histogram sizes

    def __cinit__(self):
        empty(&self.sizes)

    def add(self, values, units=1.0):
        """Take |values|/units, and give this object back."""
        cdef Py_ssize_t size = values.size
        add_magnitudes(&self.sizes, reading(values, size), as_values(units, size), size)
        return self

    @property
    def largest(self):
        return peak_of(&self.sizes)

    def reference(self, double one, double fallback, double reach=0, double tol=0):
        cdef Reference found = within(reference_of(&self.sizes, one, fallback, reach), tol, one)
        return found.negligible, found.floor, found.ceiling

    def below_gap(self, double ratio, double share, double one):
        return peak_below_gap(&self.sizes, ratio, share, one)
