from libc.stdint cimport int32_t

from fastadmm_kernels.runtime cimport add_multiple, dot


cdef struct Rows:
    # A matrix in compressed rows. Without `places` every row is full.
    Py_ssize_t count, width
    int32_t* starts
    int32_t* places
    double* entries


cdef inline Py_ssize_t column_of(const Rows* rows, Py_ssize_t i, Py_ssize_t p) noexcept nogil:
    """The column of entry p, which is in row i."""
    return p - rows.starts[i] if rows.places == NULL else rows.places[p]


cdef inline double row_product(const Rows* rows, Py_ssize_t i, const double* x) noexcept nogil:
    cdef double product = 0
    cdef Py_ssize_t p
    if rows.places == NULL:
        return dot(rows.entries + rows.starts[i], x, rows.width)
    for p in range(rows.starts[i], rows.starts[i + 1]):
        product += rows.entries[p] * x[rows.places[p]]
    return product


cdef inline void add_row(double* out, double scale, const Rows* rows, Py_ssize_t i) noexcept nogil:
    cdef Py_ssize_t p
    if rows.places == NULL:
        add_multiple(out, scale, rows.entries + rows.starts[i], rows.width)
        return
    for p in range(rows.starts[i], rows.starts[i + 1]):
        out[rows.places[p]] += scale * rows.entries[p]
