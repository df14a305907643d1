"""The rules that turn residuals into relative errors. The manual's page "solved" states them."""

from libc.math cimport INFINITY, fabs

from fastadmm_kernels.runtime.base cimport Values, as_values, at, reading
from fastadmm_kernels.runtime.vectors cimport pick

# The error of a computed sum, relative to its summands: a few units in the last place.
cdef double C_ROUNDING = 4e-15
ROUNDING = C_ROUNDING
# Terms count as vanished below tol times this share of the data, three decades past tol itself.
cdef double C_VANISHING = 1e-3
VANISHING = C_VANISHING
# The floor never exceeds an entry's own terms by more than this, if the entry has data of its own.
cdef double OWN_LIMIT = 100
# Rounding is allowed for up to this multiple of the largest datum, where it nears the default tol.
cdef double ROUNDING_LIMIT = 1e8
cdef double DATA_ROUNDING = 10  # the answer, and so its rounding, may be this many times the data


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


def entrywise_error(residual, terms, summands, data, units, reference):
    """The largest ratio of an entry of the residual to its own size.

    `data` is the datum that plays a part in each entry, or zero. `reference` is as `Magnitudes`
    gives it, in multiples of `units`.
    """
    cdef Py_ssize_t i, count = residual.size
    cdef const double* errors = reading(residual, count)
    cdef const double* net = reading(terms, count)
    cdef Values sums = as_values(summands, count), own = as_values(data, count)
    cdef Values unit = as_values(units, count)
    cdef double negligible, floor, ceiling, error, size, least, worst = 0
    negligible, floor, ceiling = reference
    with nogil:
        for i in range(count):
            least = pick(at(own, i) > negligible * at(unit, i), OWN_LIMIT * at(own, i), INFINITY)
            least = min(least, floor * at(unit, i))
            if fabs(errors[i]) <= worst * max(net[i], least):  # as for most entries
                continue
            size = max(net[i], min(at(sums, i), ceiling * at(unit, i)))
            error = min(at(sums, i), ROUNDING_LIMIT * ceiling * at(unit, i))
            error, least = fabs(errors[i]) - C_ROUNDING * max(size, error), floor * at(unit, i)
            if at(own, i) > negligible * at(unit, i):
                least = min(least, OWN_LIMIT * max(size, at(own, i)))
            size = max(size, least, error)
            if error > worst * size:
                worst = error / size
    return worst


def normwise_error(residual, terms, summands, units, reference, const Py_ssize_t[::1] starts,
                   const double[::1] least_terms):
    """The largest `relative_error` of ∞-norms, over the ranges between `starts`."""
    cdef Py_ssize_t i, k, count = residual.size
    cdef const double* errors = reading(residual, count)
    cdef const double* net = reading(terms, count)
    cdef Values sums = as_values(summands, count), unit = as_values(units, count)
    cdef double floor = reference[1], ceiling = reference[2], worst = 0
    cdef double error, size, cancelled, widest
    if starts.shape[0] != least_terms.shape[0] + 1 or starts[least_terms.shape[0]] > count:
        raise ValueError("the ranges do not fit the residual")
    for k in range(least_terms.shape[0]):
        error, size, cancelled, widest = 0, least_terms[k], 0, 0
        for i in range(starts[k], starts[k + 1]):
            error, size = max(error, fabs(errors[i])), max(size, net[i])
            cancelled = max(cancelled, min(at(sums, i), ceiling * at(unit, i)))
            widest = max(widest, at(unit, i))
        worst = max(worst, relative_error(error, size, cancelled, floor * widest))
    return worst
