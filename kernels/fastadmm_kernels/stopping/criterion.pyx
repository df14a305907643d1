"""The rules that turn residuals into relative errors. The manual's page "solved" states them."""

from libc.math cimport INFINITY, fabs, sqrt

from fastadmm_kernels.form cimport Form
from fastadmm_kernels.runtime cimport (
    ALONE, CHECK_PASS_WORK, STREAM_WORK, Kernel, Reference, Team, Totals, Values, as_values, at,
    each_of, pick, reading, shared_copy, uniform,
)

# The error of a computed sum, relative to its summands: a few units in the last place.
C_ROUNDING = 4e-15
ROUNDING = C_ROUNDING
# Terms count as vanished below tol times this share of the data, three decades past tol itself.
cdef double C_VANISHING = 1e-3
VANISHING = C_VANISHING
# The floor never exceeds an entry's own terms by more than this, if the entry has data of its own.
cdef double OWN_LIMIT = 100
# Rounding is allowed for up to this multiple of the largest datum, where it nears the default tol.
cdef double ROUNDING_LIMIT = 1e8
cdef double WIDEST_DATA = 1e4  # times the largest datum in the caller's units
cdef double DATA_ROUNDING = 10  # the answer, and so its rounding, may be this many times the data
# Times the tolerance: further off, a rough measure shows that a point fails.
cdef double C_NEAR = 100
NEAR = C_NEAR
# An error that its summands could lower by less than this is reported without computing them.
cdef double WORTH_REFINING = 2
# Summands are reused for a few checks while the squares of their point change by less than this
# share. That is accurate enough to guide a run, and never used to end one.
cdef int MOST_REUSES = 4
cdef double SMALL_MOVE = 0.5


cpdef double relative_error(double residual, double terms, double summands,
                            double data) noexcept nogil:
    """The residual over its terms or, once these have vanished, they over what they came from.

    `summands` is the size of what cancels inside the terms, and `data` is what the data suggest.
    The result is at most 1.
    """
    if not (data < INFINITY and residual < INFINITY):
        return residual != 0
    residual -= C_ROUNDING * max(terms, summands, DATA_ROUNDING * data)
    cdef double floor = max(summands, C_VANISHING * data)
    if residual <= 0:
        return 0
    if terms * terms > residual * floor:
        return min(residual / terms, 1.0)
    return min(max(residual, terms) / (floor or residual), 1.0)


cdef struct Comparison:
    const Side* side
    Values summands
    Py_ssize_t start  # of the entries that are compared


cdef double worst_entry(const Side* side, Values summands) noexcept nogil:
    """The largest ratio of an entry of the residual to its own size."""
    cdef Comparison job = Comparison(side, summands, 0)
    return (<Team>side.team).cover(worst_within, &job, 0, side.count, CHECK_PASS_WORK).peaks[0]


cdef void worst_within(void* context, Py_ssize_t first, Py_ssize_t last,
                       Totals* found) noexcept nogil:
    cdef Side side = (<Comparison*>context).side[0]
    cdef Values summands = (<Comparison*>context).summands
    cdef double negligible = side.reference.negligible, ceiling = side.reference.ceiling
    cdef double floor = side.reference.floor, error, size, least, unit, own, worst = 0
    cdef Py_ssize_t i
    for i in range(first, last):
        if side.residual[i] == 0:
            continue
        unit, own = at(side.units, i), at(side.data, i)
        least = min(pick(own > negligible * unit, OWN_LIMIT * own, INFINITY), floor * unit)
        if fabs(side.residual[i]) <= worst * max(side.terms[i], least):  # as for most entries
            continue
        size = max(side.terms[i], min(at(summands, i), ceiling * unit))
        error = min(at(summands, i), ROUNDING_LIMIT * ceiling * unit)
        error, least = fabs(side.residual[i]) - C_ROUNDING * max(size, error), floor * unit
        if own > negligible * unit:
            least = min(least, OWN_LIMIT * max(size, own))
        size = max(size, least, error)
        if error > worst * size:
            worst = error / size
    found.peaks[0] = worst


cdef double worst_range(const Side* side, Values summands) noexcept nogil:
    """The largest `relative_error` of ∞-norms."""
    cdef double data, worst = 0
    cdef Py_ssize_t k
    cdef Comparison job
    cdef Totals found
    for k in range(side.ranges):
        job = Comparison(side, summands, side.starts[k])
        found = (<Team>side.team).cover(norms_within, &job, 0, side.starts[k + 1] - job.start,
                                        CHECK_PASS_WORK)
        # One entry in absurd units must not make the others' residuals look like rounding.
        data = min(side.reference.floor * found.peaks[3], WIDEST_DATA * found.peaks[4] or INFINITY)
        worst = max(worst, relative_error(found.peaks[0], max(side.least_terms[k], found.peaks[1]),
                                          found.peaks[2], data))
    return worst


cdef void norms_within(void* context, Py_ssize_t first, Py_ssize_t last,
                       Totals* found) noexcept nogil:
    """The peaks of the residual, its terms, their summands, the units and the data."""
    cdef const Comparison* job = <Comparison*>context
    cdef const Side* side = job.side
    cdef double error = 0, size = 0, cancelled = 0, widest = 0, own = 0
    cdef Py_ssize_t i
    for i in range(job.start + first, job.start + last):
        error, size = max(error, fabs(side.residual[i])), max(size, side.terms[i])
        cancelled = max(cancelled,
                        min(at(job.summands, i), side.reference.ceiling * at(side.units, i)))
        widest, own = max(widest, at(side.units, i)), max(own, at(side.data, i))
    found.peaks[0], found.peaks[1], found.peaks[2] = error, size, cancelled
    found.peaks[3], found.peaks[4] = widest, own


cdef inline double error_with(const Side* side, Values summands) noexcept nogil:
    return max(worst_entry(side, summands), worst_range(side, summands))


cdef double error_of(const Side* side, Summands summands, const double* point,
                     double tol) except -1 nogil:
    """The summands are computed only where they can matter."""
    cdef double error
    if summands.are_recent(point):
        error = error_with(side, each_of(summands.sizes))
        if error > C_NEAR * tol:
            return error
    cdef double most = error_with(side, uniform(0.0))
    if most <= tol:
        return most
    error = error_with(side, uniform(INFINITY))
    if error > tol and most < WORTH_REFINING * error:
        return most
    summands.compute(point)
    return min(most, error_with(side, each_of(summands.sizes)))


cdef class Summands(Kernel):
    """The size of what is added up in each entry of Gx, or of Gᵀy if `adjoint`.

    With `has_variables`, the entries of x come first. It costs a product, so the last one is kept.
    """

    def __init__(self, Form form not None, bint adjoint, bint has_variables):
        self.form, self.adjoint, self.own = form, adjoint, form.variables * has_variables
        self.count = form.G.rows if adjoint else form.variables

    cdef int compute(self, const double* point) except -1 nogil:
        cdef Py_ssize_t size = self.own + self.form.size - self.count
        if self.sizes == NULL:
            with gil:
                self.squares, self.sizes = self.unset(self.count), self.unset(size)
        cdef Squaring job = Squaring(point, self.squares)
        self.form.team.cover(square_range, &job, 0, self.count, STREAM_WORK)
        shared_copy(self.form.team, self.sizes, self.squares, self.own)
        self.form.squared_product(self.adjoint, self.squares, self.sizes + self.own)
        self.form.team.cover(root_range, self.sizes, 0, size, CHECK_PASS_WORK)
        self.reuses_left = MOST_REUSES
        return 0

    cdef bint are_recent(self, const double* point) noexcept nogil:
        if self.reuses_left == 0:
            return False
        self.reuses_left -= 1
        cdef Squaring job = Squaring(point, self.squares)
        cdef Totals found = self.form.team.cover(move_range, &job, 0, self.count, CHECK_PASS_WORK)
        return found.sums[0] < SMALL_MOVE * found.sums[1]


cdef struct Squaring:
    const double* point
    double* squares


cdef void square_range(void* context, Py_ssize_t first, Py_ssize_t last, Totals* _) noexcept nogil:
    cdef Squaring job = (<Squaring*>context)[0]
    cdef Py_ssize_t i
    for i in range(first, last):
        job.squares[i] = job.point[i] * job.point[i]


cdef void root_range(void* values, Py_ssize_t first, Py_ssize_t last, Totals* _) noexcept nogil:
    cdef Py_ssize_t i
    for i in range(first, last):
        (<double*>values)[i] = sqrt((<double*>values)[i])


cdef void move_range(void* context, Py_ssize_t first, Py_ssize_t last,
                     Totals* found) noexcept nogil:
    """The sums of the changes in the squares, and of the new squares."""
    cdef Squaring job = (<Squaring*>context)[0]
    cdef double move = 0, size = 0
    cdef Py_ssize_t i
    for i in range(first, last):
        move = move + fabs(job.point[i] * job.point[i] - job.squares[i])
        size = size + job.point[i] * job.point[i]
    found.sums[0], found.sums[1] = move, size


cdef Side side_of(residual, terms, data, units, reference) except *:
    cdef Py_ssize_t count = residual.size
    return Side(count, reading(residual, count), reading(terms, count), as_values(data, count),
                as_values(units, count), Reference(reference[0], reference[1], reference[2]), 0,
                NULL, NULL, <void*>ALONE)


def entrywise_error(residual, terms, data, units, reference):
    """The largest ratio of an entry of the residual to its own size, where nothing cancels.

    `data` is the datum that plays a part in each entry, or zero. `reference` is as `Magnitudes`
    gives it, in multiples of `units`.
    """
    cdef Side side = side_of(residual, terms, data, units, reference)
    cdef double worst
    with nogil:
        worst = worst_entry(&side, uniform(0.0))
    return worst


def row_error(residual, terms, data, units, reference, Form form, x, double tol):
    """The same for Gx − offset, and by its ∞-norm too. With `form`, what cancels in Gx counts."""
    cdef Side side = side_of(residual, terms, data, units, reference)
    cdef Py_ssize_t[2] starts = [0, side.count]
    cdef double none = 0
    side.ranges, side.starts, side.least_terms = 1, &starts[0], &none
    if form is None:
        return error_with(&side, uniform(0.0))
    if side.count != form.G.rows:
        raise ValueError("the residual does not fit the rows")
    return error_of(&side, Summands(form, False, False), reading(x, form.variables), tol)
