"""Moves a point that lies on a face of a curved cone, by its zeros, wholly onto that face."""

from libc.math cimport fabs, sqrt

from fastadmm_kernels.runtime cimport clear, dot

# Relative to t + u in the rotated cone (t + u)(t − u) ≥ ‖x‖². A smaller t − u is within the error
# that a certificate may have, and so counts as zero.
cdef double CANCELLED = 2e-9


cdef void second_order_face(double* v, Py_ssize_t size) noexcept nogil:
    cdef double height = v[0] + fabs(v[1])
    if (v[0] - fabs(v[1]) <= CANCELLED * height
            and dot(v + 2, v + 2, size - 2) <= 2 * CANCELLED * height * height):
        clear(v + 2, size - 2)


cdef void exponential_face(double* v, bint is_dual) noexcept nogil:
    """The cone has y·exp(x/y) ≤ z, and its dual −u·exp(v/u) ≤ e·w."""
    cdef int scale = 0 if is_dual else 1
    if v[2] == 0:
        v[scale] = 0
    if v[scale] == 0:
        v[1 - scale] = max(v[1], 0.0) if is_dual else min(v[0], 0.0)


cdef void semidefinite_face(double* v, Py_ssize_t size, bint is_packed) noexcept nogil:
    """A zero on the diagonal empties its row and its column."""
    cdef Py_ssize_t i, j, n = order_of(size) if is_packed else <Py_ssize_t>sqrt(size)
    for j in range(n):
        if v[place(j, j, n, is_packed)] == 0:
            for i in range(n):
                v[place(i, j, n, is_packed)] = v[place(j, i, n, is_packed)] = 0


cdef inline Py_ssize_t place(Py_ssize_t i, Py_ssize_t j, Py_ssize_t n,
                             bint is_packed) noexcept nogil:
    """A packed matrix has its lower triangle, by columns."""
    if not is_packed:
        return j * n + i
    i, j = max(i, j), min(i, j)
    return j * n - j * (j + 1) // 2 + i
