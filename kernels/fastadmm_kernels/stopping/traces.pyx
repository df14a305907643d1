"""How small the residuals must be for a trace term of a row to count.

In 1000 − 1000 + 0.00006 = 0, a residual that is tiny beside the large terms can be all of the small
one. The point then solves a problem without that term, whose answer may be quite another. The
residual can show in any row that depends on this one, so the requirement holds for all rows.
"""

from libc.math cimport INFINITY, fabs, sqrt

from fastadmm_kernels.form cimport Scaling
from fastadmm_kernels.linalg cimport Rows, column_of
from fastadmm_kernels.runtime cimport largest

cdef double TRACE = 1e-3  # a fraction of a row's norm: a larger term is seen by the ordinary test
# Relative to the largest variable, in the caller's units. A tiny entry can mislead the
# equilibration.
cdef double ORDINARY = 1e-4
cdef double RESOLUTION = 1e-3  # a fraction of a trace term, which the residuals must stay below
# Times the tolerance and a row's norm. A row with a term below that has terms of every size, as in
# a matrix exponential, and no accuracy would resolve them all.
cdef double FAINTEST = 1e-5


cdef double trace_accuracy(Scaling scaling, const double* x, const double* y, double least_size,
                           double tol) except -1 nogil:
    """In equilibrated units, as is `least_size`, below which a variable may just be error."""
    cdef const Rows* rows = scaling.form.stored_rows()
    cdef const double* root = scaling.root_data
    cdef Py_ssize_t i, j, p, count, n = scaling.form.variables
    cdef double accuracy = INFINITY, term, least, norm
    cdef double ordinary = ORDINARY * largest(x, n)
    if rows == NULL:
        return INFINITY
    for i in range(rows.count):
        if y[n + i] == 0 and not scaling.form.fixed[n + i]:
            continue
        count, least, norm = 0, INFINITY, 0
        for p in range(rows.starts[i], rows.starts[i + 1]):
            j = column_of(rows, i, p)
            term = fabs(rows.entries[p] * x[j])
            if term > 0 and (fabs(x[j]) * root[j] > least_size or fabs(x[j]) > ordinary):
                count, least, norm = count + 1, min(least, term), norm + term * term
        norm = sqrt(norm)
        # Among many terms of one scale, the least is small by chance.
        term = least * count * count
        if FAINTEST * tol * norm < least and term < TRACE * norm:
            accuracy = min(accuracy, max(RESOLUTION * term, FAINTEST * tol * norm) * root[n + i])
    return accuracy
