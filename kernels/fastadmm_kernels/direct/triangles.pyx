"""Back substitution, with the inner products and the updates of the solvers' factors."""

cimport numpy as cnp
from cpython.pystate cimport PyThreadState
from libc.math cimport isfinite
from libc.stdint cimport int32_t, int64_t

from fastadmm_kernels.linalg cimport gather_rows, index, scatter_rows
from fastadmm_kernels.runtime cimport (
    add_multiple, are_finite, copy, count_nonzero, dot, if_plain,
)


cdef int begin_substitution(const double* b, double* x, Py_ssize_t size) noexcept nogil:
    if x != b and overlap(b, size, x, size):
        return OVERLAP
    if not are_finite(b, size):
        return NOT_FINITE
    copy(x, b, size)
    return NO_FAULT


cdef int dense_substitution_in_c(const double* U, Py_ssize_t size, bint by_rows, const double* b,
                                 double* x) noexcept nogil:
    cdef const double* line
    cdef Py_ssize_t i, after
    if overlap(U, size * size, x, size):
        return OVERLAP
    for i in range(size):
        line = U + i * size
        if count_nonzero(line, i) if by_rows else count_nonzero(line + i + 1, size - i - 1):
            return NOT_TRIANGULAR
        if line[i] == 0 or not isfinite(line[i]):
            return BAD_ENTRIES if line[i] else SINGULAR
    cdef int fault = begin_substitution(b, x, size)
    if fault:
        return fault
    for i in range(size - 1, -1, -1):
        line, after = U + i * size, i + 1
        if by_rows:
            x[i] = (x[i] - dot(line + after, x + after, size - after)) / line[i]
        else:
            x[i] /= line[i]
            add_multiple(x, -x[i], line, i)
    return NO_FAULT if are_finite(x, size) else BAD_ENTRIES


cdef int check_triangle(const index* starts, const index* places, const Lines* lines,
                        bint by_rows) noexcept nogil:
    cdef Py_ssize_t i, p
    cdef double diagonal
    if not (are_starts(starts, lines) and are_below(places, starts[lines.count], lines.width)):
        return BAD_INDICES
    for i in range(lines.count):
        for p in range(starts[i], starts[i + 1]):
            if (places[p] < i if by_rows else places[p] > i) and lines.entries[p] != 0:
                return NOT_TRIANGULAR
        diagonal = diagonal_of(starts, places, lines.entries, i)
        if diagonal == 0 or not isfinite(diagonal):
            return BAD_ENTRIES if diagonal else SINGULAR
    return NO_FAULT


cdef inline double diagonal_of(const index* starts, const index* places, const double* entries,
                               Py_ssize_t i) noexcept nogil:
    """The entries may be in any order, and repeated."""
    cdef double total = 0
    cdef Py_ssize_t p
    for p in range(starts[i], starts[i + 1]):
        total += entries[p] if places[p] == i else 0.0
    return total


cdef int substitute_in_lines(const index* starts, const index* places, const Lines* lines,
                             bint by_rows, const double* b, double* x) noexcept nogil:
    cdef Py_ssize_t i
    cdef double value, known = 0, diagonal
    cdef int fault = check_triangle(starts, places, lines, by_rows)
    if fault or (fault := begin_substitution(b, x, lines.count)):
        return fault
    for i in range(lines.count - 1, -1, -1):
        diagonal, value = diagonal_of(starts, places, lines.entries, i), x[i]
        if by_rows:
            x[i] = 0
            gather_rows(starts + i, places, lines.entries, 0, 1, x, &known, False, False)
            x[i] = (value - known) / diagonal
        else:
            known = -value / diagonal
            scatter_rows(starts + i, places, lines.entries, 0, 1, &known, x, False)
            x[i] = -known
    return NO_FAULT if are_finite(x, lines.count) else BAD_ENTRIES


cdef int sparse_substitution_in_c(const void* starts, const void* places, const double* entries,
                                  Py_ssize_t size, Py_ssize_t stored, Py_ssize_t itemsize,
                                  bint by_rows, const double* b, double* x) noexcept nogil:
    cdef Lines lines = Lines(starts, places, entries, size, size, stored, itemsize)
    if overlap(entries, stored, x, size):
        return OVERLAP
    if itemsize == 4:
        return substitute_in_lines(<const int32_t*>starts, <const int32_t*>places, &lines, by_rows,
                                   b, x)
    return substitute_in_lines(<const int64_t*>starts, <const int64_t*>places, &lines, by_rows,
                               b, x)


cpdef substituted(U, by_rows, b, out):
    """`by_rows` is `None` for a dense U."""
    cdef Lines lines
    cdef bint is_dense = by_rows is None, is_by_rows = by_rows is True
    if is_dense:
        if not (cnp.PyArray_CheckExact(U) and cnp.PyArray_NDIM(U) == 2):
            return IRREGULAR
        lines.count, lines.width = cnp.PyArray_DIM(U, 0), cnp.PyArray_DIM(U, 1)
        lines.stored, is_by_rows = lines.count * lines.width, is_plain(U)
        if not (is_by_rows or is_plain(U.T)):
            return IRREGULAR
        lines.entries = data_of(U)
    elif not read_lines(U, is_by_rows, &lines):
        return IRREGULAR
    cdef cnp.npy_intp size = lines.count
    cdef const double* given = if_plain(b, size)
    if lines.width != size or given == NULL or cnp.PyArray_NDIM(b) != 1:
        return IRREGULAR
    if (result := output(out, 1, &size)) is None:
        return IRREGULAR
    cdef int fault
    cdef PyThreadState* state = released(lines.stored)
    if is_dense:
        fault = dense_substitution_in_c(lines.entries, size, is_by_rows, given, data_of(result))
    else:
        fault = sparse_substitution_in_c(lines.starts, lines.places, lines.entries, size,
                                         lines.stored, lines.itemsize, is_by_rows, given,
                                         data_of(result))
    regained(state)
    return outcome(fault, result)
