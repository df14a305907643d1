"""Units for the rows and columns of the lifted form, in which its matrix has entries near 1.

Where the entries span many decades, a least-squares fit to their logarithms gives the start.
"""

from libc.math cimport INFINITY, exp, fabs, log, sqrt
from libc.stdlib cimport free, malloc

from fastadmm_kernels.linalg cimport Rows
from fastadmm_kernels.runtime cimport (
    Range, Values, at, checkpoint, copy, count_nonzero, fill, geometric_mean, median, range_of,
)

# The rounds of Sinkhorn's iteration; each costs two products, and more gain little.
cdef int ROUNDS = 4
# The range of the changes in one round, within which the iteration stops.
cdef double SETTLED_RANGE = 6
# The range of the entries; Sinkhorn's iteration removes a decade in a round.
cdef double WIDE_RANGE = 1e4
# The range of the entries; a narrower range leaves no room for a trace term.
cdef double TRACE_RANGE = 100
cdef double SURE_TRACE_RANGE = 1e6  # and a wider one always does, unless they are more than that
cdef double FEW_ENTRIES = 1000  # more are worth a search only if chance hardly explains their range
cdef double CHANCE_RANGE = 100  # times their number: Gaussian entries exceed it once in 40 matrices
cdef double FAR_COLUMN = 1e3  # a smaller factor on a column is left to Sinkhorn's iteration
# Times the misfit of a column's entries. A smaller move says less about the column's units than
# about its tiny entries, such as those of a matrix exponential.
cdef double SIGNIFICANT = 2
cdef double ODD_COST = 1e3  # times the typical one, beyond which it sets an empty column's units


cdef int find_metric(Form form, Values curvature, double* metric, double* work) except -1 nogil:
    """Sinkhorn's iteration on the squared entries of G, with the quadratic as further rows.

    The metric is the square of the factor that brings each entry of z to the new units. `work`
    holds two vectors of that size.
    """
    cdef Py_ssize_t j, k, _, n = form.variables
    cdef double* norms = work + form.size
    cdef double curved = 0, share, least, most
    if form.size == n:
        for j in range(n):
            metric[j] = at(curvature, j)
        form.average_ties(metric, 0, n)
        return fill_empty_columns(form, metric, work)
    fill(metric, 1.0, form.size)
    if form.blocks > 1:  # each block may have units of its own
        column_norms(form, metric, norms, work)
        for k in range(form.blocks):
            j = form.block_starts[k]
            fill(metric + j, geometric_mean(norms + j, form.block_starts[k + 1] - j),
                 form.block_starts[k + 1] - j)
    if has_hidden_units(form, curvature):
        by_logarithms(form, curvature, metric, work)
    fit_rows(form, metric, work)
    if curvature.each != NULL:
        curved = count_nonzero(curvature.each, n)
    for _ in range(ROUNDS):
        column_norms(form, metric, norms, work)
        if curved:
            share = 0
            for j in range(n):
                share += curvature.each[j] / metric[j]
            for j in range(n):
                norms[j] += curvature.each[j] * (curved / share)
        form.average_ties(norms, 0, n)
        fill_empty_columns(form, norms, work)
        share, least, most = 1 / geometric_mean(norms, n), INFINITY, 0
        for j in range(n):
            least, most = min(least, norms[j] / metric[j]), max(most, norms[j] / metric[j])
            metric[j] = norms[j] * share
        fit_rows(form, metric, work)
        if most < SETTLED_RANGE * least:
            break
        checkpoint()
    return 0


cdef int column_norms(Form form, const double* metric, double* norms, double* work) except -1 nogil:
    """Their squares, over the rows that are not free."""
    cdef Py_ssize_t i, n = form.variables
    for i in range(n, form.size):
        work[i - n] = 0.0 if form.free[i] else metric[i]
    return form.squared_product(True, work, norms)


cdef int fit_rows(Form form, double* metric, double* work) except -1 nogil:
    cdef Py_ssize_t i, n = form.variables
    for i in range(n):
        work[i] = 1 / metric[i]
    form.squared_product(False, work, metric + n)
    form.average_ties(metric + n, n, form.size - n)
    fill_in(metric + n, form.size - n)
    for i in range(n, form.size):
        metric[i] = 1 / metric[i]
    return 0


cdef int has_hidden_units(Form form, Values curvature) except -1 nogil:
    """Whether the entries span more decades than chance gives to so many of one scale."""
    cdef Range found
    cdef double count
    if form.entries is None:
        count = form.rows.starts[form.rows.count]
        found = range_of(form.rows.entries, <Py_ssize_t>count)
    else:
        with gil:
            found.least, found.most, count = form.entries.magnitude_range()
    cdef double by_chance = max(count, min(count * (count / FEW_ENTRIES), SURE_TRACE_RANGE))
    form.has_wide_range = found.most > max(TRACE_RANGE, by_chance) * found.least
    if found.most > max(WIDE_RANGE, CHANCE_RANGE * count) * found.least:
        return True
    found = range_of(curvature.each, 0 if curvature.each == NULL else form.variables)
    return found.most > WIDE_RANGE * WIDE_RANGE * found.least


cdef int by_logarithms(Form form, Values curvature, double* metric, double* work) except -1 nogil:
    """No rescaling of rows or columns misleads a fit to log|G|, as it does Sinkhorn's iteration."""
    cdef const Rows* rows = form.stored_rows()
    if rows != NULL:
        move_far_columns(form, rows, curvature, metric, work)
        form.release_rows()
    return 0


cdef int move_far_columns(Form form, const Rows* rows, Values curvature, double* metric,
                          double* work) except -1 nogil:
    """It only moves the columns that are far from the rest, beyond what their misfit explains."""
    cdef Py_ssize_t j, n = form.variables
    cdef double* changes = work
    cdef double* counts = work + form.size
    for j in range(n):
        changes[j], counts[j] = 0.5 * log(metric[j]), sqrt(at(curvature, j))
    cdef double* misfits = workspace(n)
    try:
        fit_logarithms(rows, counts, changes, counts, misfits)
        move_columns(form, changes, counts, misfits, metric)
    finally:
        free(misfits)
    return 0


cdef void move_columns(Form form, double* changes, double* counts, const double* misfits,
                       double* metric) noexcept nogil:
    cdef Py_ssize_t j, used = 0, n = form.variables
    for j in range(n):
        changes[j] = changes[j] - 0.5 * log(metric[j]) if counts[j] else INFINITY
        if counts[j]:
            counts[used] = changes[j]
            used += 1
    cdef double middle = median(counts, used)
    for j in range(n):
        if max(log(FAR_COLUMN), SIGNIFICANT * misfits[j]) <= fabs(changes[j] - middle) < INFINITY:
            metric[j] *= exp(2 * (changes[j] - middle))
    form.average_ties(metric, 0, n)


cdef int fill_empty_columns(Form form, double* norms, double* work) except -1 nogil:
    """An empty column takes the units of its block, unless its cost is far from those."""
    cdef Py_ssize_t j, k, count = 0, n = form.variables
    cdef Values slope = form.quadratic.slope
    cdef double cost, typical
    cdef bint counts_empty = True
    if count_nonzero(norms, n) == n:
        return 0
    for j in range(n):
        counts_empty &= norms[j] == 0 or at(slope, j) == 0
    copy(work, norms, n)
    for k in range(form.blocks):
        j = form.block_starts[k]
        if count_nonzero(work + j, form.block_starts[k + 1] - j):
            fill_in(work + j, form.block_starts[k + 1] - j)
    fill_in(work, n)
    for j in range(n):  # a minus sign marks the empty columns until the end
        norms[j] = norms[j] or -work[j]
    for j in range(n):
        if at(slope, j) != 0 and (norms[j] > 0 or counts_empty):
            work[count] = at(slope, j) * at(slope, j) / fabs(norms[j])
            count += 1
    typical = median(work, count)
    for j in range(n):
        if norms[j] < 0:
            norms[j] = -norms[j]
            cost = at(slope, j) * at(slope, j) / norms[j] / typical
            if cost > 0 and not 1 / (ODD_COST * ODD_COST) < cost < ODD_COST * ODD_COST:
                norms[j] *= cost
    form.average_ties(norms, 0, n)
    return 0


cdef void fill_in(double* values, Py_ssize_t count) noexcept nogil:
    """Replace zeros by a typical value."""
    cdef Py_ssize_t i
    cdef double typical
    if count_nonzero(values, count) < count:
        typical = geometric_mean(values, count)
        for i in range(count):
            values[i] = values[i] or typical


cdef double* workspace(Py_ssize_t size) except NULL nogil:
    """The caller frees it."""
    cdef double* work = <double*>malloc((size + 1) * sizeof(double))
    if work == NULL:
        with gil:
            raise MemoryError
    return work
