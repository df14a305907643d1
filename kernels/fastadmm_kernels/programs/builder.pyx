"""Gathers the arrays of a quadratic program from the terms of many blocks.

A NumPy call for each term would take longer than solving a small program.
"""

cimport cython
cimport numpy as cnp
from libc.math cimport INFINITY, fabs

from fastadmm_kernels.linalg cimport Mosaic, as_plain
from fastadmm_kernels.runtime cimport ALONE, Team, copy, filled, writing

import numpy as np

cnp.import_array()

cdef Py_ssize_t LEAST_ROOM = 64  # pairs of bounds
cdef object ONE = np.ones(())


@cython.final
cdef class Pieces:
    """A sum of matrices at their places. One that is the whole sum is not copied."""

    cdef Mosaic mosaic
    cdef object first

    def __cinit__(self):
        self.mosaic = Mosaic()

    cdef int add(self, Py_ssize_t top, Py_ssize_t left, matrix, double scale) except -1:
        if not self.mosaic.count and scale == 1 and not top and not left:
            self.first = matrix
        self.mosaic.add(top, left, matrix, scale)
        return 0

    cdef whole(self, Py_ssize_t height, Py_ssize_t width, Team team):
        if self.first is None or self.mosaic.count > 1 or self.first.shape != (height, width):
            return self.mosaic.joined(height, width, team)
        is_plain = cnp.PyArray_Check(self.first) or self.first.format in ("csr", "csc")
        return self.first if is_plain else self.first.tocsr()


@cython.final
cdef class Bounds:
    """A growing list of pairs of bounds. `farthest` is the largest finite one in magnitude."""

    cdef Py_ssize_t count, room
    cdef double farthest
    cdef object lower, upper
    cdef double* lower_data
    cdef double* upper_data

    cdef Py_ssize_t add(self, Py_ssize_t count, lower, upper, offset) except -1:
        """Give the place of the first. Each bound is moved by the `offset`, unless `None`."""
        cdef Py_ssize_t i, top = self.count
        cdef double bound, farthest = self.farthest
        self.reserve(top + count)
        add_values(self.lower_data + top, 1, lower, count)
        add_values(self.upper_data + top, 1, upper, count)
        if offset is not None:
            add_values(self.lower_data + top, 1, offset, count)
            add_values(self.upper_data + top, 1, offset, count)
        for i in range(top, top + count):
            for bound in (fabs(self.lower_data[i]), fabs(self.upper_data[i])):
                farthest = max(farthest, bound if bound < INFINITY else 0.0)
        self.count, self.farthest = top + count, farthest
        return top

    cdef int reserve(self, Py_ssize_t count) except -1:
        if count <= self.room and self.lower is not None:
            return 0
        self.room = max(count, 2 * self.room, LEAST_ROOM)
        lower, upper = filled(0, self.room), filled(0, self.room)
        copy(writing(lower, self.room), self.lower_data, self.count)
        copy(writing(upper, self.room), self.upper_data, self.count)
        self.lower, self.upper = lower, upper
        self.lower_data, self.upper_data = writing(lower, self.room), writing(upper, self.room)
        return 0

    cdef tuple arrays(self):
        self.reserve(0)
        return self.lower[:self.count], self.upper[:self.count]


@cython.final
cdef class Builder:
    """For: minimise ½xᵀPx + qᵀx subject to lower ≤ Ax ≤ upper.

    Wherever it takes values, one number may stand for them all. Bounds on x wait for
    `append_bounds`, which makes them rows.
    """

    cdef readonly Py_ssize_t variables
    cdef readonly bint has_hessian  # apart from a diagonal
    cdef object q
    cdef double* q_data
    cdef Pieces P, A
    cdef Bounds row_bounds, own_bounds
    cdef list bounded  # the first column and the size of each waiting range
    cdef Py_ssize_t bounded_end

    def __cinit__(self, Py_ssize_t variables):
        self.variables, self.q, self.P, self.A = variables, filled(0, variables), None, Pieces()
        self.q_data, self.bounded = writing(self.q, variables), []
        self.row_bounds, self.own_bounds = Bounds(), Bounds()

    @property
    def rows(self):
        return self.row_bounds.count

    @property
    def farthest(self):
        return self.row_bounds.farthest

    cpdef add_linear(self, Py_ssize_t left, Py_ssize_t size, values, double scale):
        self.check_columns(left, size)
        add_values(self.q_data + left, scale, values, size)

    cpdef add_curvature(self, Py_ssize_t left, Py_ssize_t size, values, double scale):
        """Add to the diagonal of P."""
        self.P = self.P or Pieces()
        self.P.mosaic.add_diagonal(left, left, size, values, scale)

    cpdef add_hessian(self, Py_ssize_t left, matrix, double scale):
        self.P, self.has_hessian = self.P or Pieces(), True
        self.P.add(left, left, matrix, scale)

    cpdef Py_ssize_t add_rows(self, Py_ssize_t count, lower, upper, offset) except -1:
        """Give the number of the first. Each bound is moved by the `offset`, unless `None`."""
        return self.row_bounds.add(count, lower, upper, offset)

    cdef Py_ssize_t add_bounds(self, Py_ssize_t left, Py_ssize_t size, lower, upper,
                               offset) except -1:
        """Give the place of the first among those that wait."""
        if self.bounded and self.bounded_end == left:
            self.bounded[len(self.bounded) - 1] += size
        else:
            self.bounded += [left, size]
        self.bounded_end = left + size
        return self.own_bounds.add(size, lower, upper, offset)

    def append_bounds(self):
        cdef Py_ssize_t k, size, top = self.row_bounds.count
        if self.bounded:
            lower, upper = self.own_bounds.arrays()
            self.row_bounds.add(self.own_bounds.count, lower, upper, None)
        for k in range(0, len(self.bounded), 2):
            size = self.bounded[k + 1]
            self.A.mosaic.add_diagonal(top, self.bounded[k], size, ONE)
            top += size
        self.bounded, self.own_bounds = [], Bounds()

    cpdef add_matrix(self, Py_ssize_t top, Py_ssize_t left, matrix):
        self.A.add(top, left, matrix, 1)

    cpdef add_diagonal(self, Py_ssize_t top, Py_ssize_t left, Py_ssize_t size, values):
        """Add a diagonal matrix to A."""
        self.A.mosaic.add_diagonal(top, left, size, values)

    def arrays(self, Team team=None):
        """P, q, A, lower and upper."""
        cdef Py_ssize_t n = self.variables
        team = team or ALONE
        P = None if self.P is None else self.P.whole(n, n, team)
        return P, self.q, self.A.whole(self.rows, n, team), *self.row_bounds.arrays()

    cdef int check_columns(self, Py_ssize_t left, Py_ssize_t size) except -1:
        if not 0 <= left <= self.variables - size:
            raise ValueError("a block lies outside x")
        return 0


cdef int add_values(double* out, double scale, values, Py_ssize_t size) except -1:
    """They are one number, or have this size."""
    cdef cnp.ndarray array = as_plain(values)
    cdef const double* given = <double*>cnp.PyArray_DATA(array)
    cdef Py_ssize_t i, count = cnp.PyArray_SIZE(array)
    if size < 0 or count != 1 and count != size:
        raise ValueError(f"a value has {count} entries, and not 1 or {size}")
    for i in range(size):
        out[i] += scale * given[i if count > 1 else 0]
    return 0
