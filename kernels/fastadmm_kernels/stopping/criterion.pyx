"""The rules that turn residuals into relative errors. The manual's page "solved" states them."""

from libc.math cimport INFINITY, fabs, sqrt

from fastadmm_kernels.form cimport Form
from fastadmm_kernels.runtime cimport (
    Kernel, Reference, Values, as_values, at, copy, each_of, pick, reading, uniform,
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


cdef double worst_entry(const Side* side, Values summands) noexcept nogil:
    """The largest ratio of an entry of the residual to its own size."""
    cdef double negligible = side.reference.negligible, ceiling = side.reference.ceiling
    cdef double floor = side.reference.floor, error, size, least, unit, own, worst = 0
    cdef Py_ssize_t i
    for i in range(side.count):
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
    return worst


cdef double worst_range(const Side* side, Values summands) noexcept nogil:
    """The largest `relative_error` of ∞-norms."""
    cdef double error, size, cancelled, widest, own, worst = 0
    cdef Py_ssize_t i, k
    for k in range(side.ranges):
        error, size, cancelled, widest, own = 0, side.least_terms[k], 0, 0, 0
        for i in range(side.starts[k], side.starts[k + 1]):
            error, size = max(error, fabs(side.residual[i])), max(size, side.terms[i])
            cancelled = max(cancelled,
                            min(at(summands, i), side.reference.ceiling * at(side.units, i)))
            widest, own = max(widest, at(side.units, i)), max(own, at(side.data, i))
        # One entry in absurd units must not make the others' residuals look like rounding.
        widest = min(side.reference.floor * widest, WIDEST_DATA * own or INFINITY)
        worst = max(worst, relative_error(error, size, cancelled, widest))
    return worst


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
        cdef Py_ssize_t i, size = self.own + self.form.size - self.count
        if self.sizes == NULL:
            with gil:
                self.squares, self.sizes = self.scratch(self.count), self.scratch(size)
        for i in range(self.count):
            self.squares[i] = point[i] * point[i]
        copy(self.sizes, self.squares, self.own)
        self.form.squared_product(self.adjoint, self.squares, self.sizes + self.own)
        for i in range(size):
            self.sizes[i] = sqrt(self.sizes[i])
        self.reuses_left = MOST_REUSES
        return 0

    cdef bint are_recent(self, const double* point) noexcept nogil:
        cdef double move = 0, size = 0
        cdef Py_ssize_t i
        if self.reuses_left == 0:
            return False
        self.reuses_left -= 1
        for i in range(self.count):
            move = move + fabs(point[i] * point[i] - self.squares[i])
            size = size + point[i] * point[i]
        return move < SMALL_MOVE * size


cdef Side side_of(residual, terms, data, units, reference) except *:
    cdef Py_ssize_t count = residual.size
    return Side(count, reading(residual, count), reading(terms, count), as_values(data, count),
                as_values(units, count), Reference(reference[0], reference[1], reference[2]), 0,
                NULL, NULL)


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
