"""Gathers the arrays of a quadratic program from the terms of many blocks.

A NumPy call for each term would take longer than solving a small program.
"""

cimport cython
cimport numpy as cnp
from libc.math cimport INFINITY, fabs

from fastadmm_kernels.linalg cimport TripletCollector, as_plain
from fastadmm_kernels.runtime cimport copy, filled, writing

import numpy as np

cnp.import_array()

cdef Py_ssize_t LEAST_ROOM = 64  # pairs of bounds
cdef object ONE = np.ones(())


@cython.final
cdef class ByRows:
    """The arrays of SciPy's compressed rows, without the cost of its constructor."""

    cdef readonly object indptr, indices, data, shape
    format = "csr"


@cython.final
cdef class Pieces:
    """A sum of matrices at their places. One that is the whole sum is not copied."""

    cdef TripletCollector entries
    cdef object first  # held back until a second comes
    cdef Py_ssize_t top, left
    cdef double scale

    cdef int add(self, Py_ssize_t top, Py_ssize_t left, matrix, double scale) except -1:
        if self.entries is None and self.first is None:
            self.first, self.top, self.left, self.scale = matrix, top, left, scale
            return 0
        self.collector().move_to(top, left, scale)
        return collect(self.entries, matrix)

    cdef TripletCollector collector(self):
        if self.entries is None:
            self.entries = TripletCollector(False)
            if self.first is not None:
                self.entries.move_to(self.top, self.left, self.scale)
                collect(self.entries, self.first)
                self.first = None
        return self.entries

    cdef whole(self, Py_ssize_t height, Py_ssize_t width):
        if self.first is not None and self.scale == 1 and self.first.shape == (height, width):
            return self.first if cnp.PyArray_Check(self.first) else compressed(self.first)
        return by_rows(self.collector(), height, width)


cdef int collect(TripletCollector entries, matrix) except -1:
    if cnp.PyArray_Check(matrix):
        entries.add_dense(matrix)
    else:
        entries.add_compressed(compressed(matrix), matrix.format != "csc")
    return 0


cdef compressed(matrix):
    return matrix if matrix.format in ("csr", "csc") else matrix.tocsr()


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
        cdef cnp.ndarray low = fitting(lower, count), high = fitting(upper, count)
        cdef cnp.ndarray moves = None if offset is None else fitting(offset, count)
        cdef Py_ssize_t i, top = self.count
        cdef double move = 0, bound
        self.reserve(top + count)
        for i in range(count):
            if moves is not None:
                move = entry(moves, i)
            self.lower_data[top + i] = entry(low, i) + move
            self.upper_data[top + i] = entry(high, i) + move
            for bound in (fabs(self.lower_data[top + i]), fabs(self.upper_data[top + i])):
                if self.farthest < bound < INFINITY:
                    self.farthest = bound
        self.count += count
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
        cdef cnp.ndarray given = fitting(values, size)
        cdef Py_ssize_t j
        self.check_columns(left, size)
        for j in range(size):
            self.q_data[left + j] += scale * entry(given, j)

    cpdef add_curvature(self, Py_ssize_t left, Py_ssize_t size, values, double scale):
        """Add to the diagonal of P."""
        self.P = self.P or Pieces()
        self.P.collector().move_to(left, left, scale)
        self.P.entries.add_diagonal(values, size)

    cpdef add_hessian(self, Py_ssize_t left, matrix, double scale):
        self.P, self.has_hessian = self.P or Pieces(), True
        self.P.add(left, left, matrix, scale)

    cpdef Py_ssize_t add_rows(self, Py_ssize_t count, lower, upper, offset) except -1:
        """Give the number of the first. Each bound is moved by the `offset`, unless `None`."""
        return self.row_bounds.add(count, lower, upper, offset)

    cdef Py_ssize_t add_bounds(self, left, size, lower, upper, offset) except -1:
        """Give the place of the first among those that wait."""
        self.bounded.append(left)
        self.bounded.append(size)
        return self.own_bounds.add(size, lower, upper, offset)

    def append_bounds(self):
        cdef Py_ssize_t k, size, top = self.row_bounds.count
        if self.bounded:
            lower, upper = self.own_bounds.arrays()
            self.row_bounds.add(self.own_bounds.count, lower, upper, None)
        for k in range(0, len(self.bounded), 2):
            size = self.bounded[k + 1]
            self.A.collector().move_to(top, self.bounded[k], 1)
            self.A.entries.add_diagonal(ONE, size)
            top += size
        self.bounded, self.own_bounds = [], Bounds()

    cpdef add_matrix(self, Py_ssize_t top, Py_ssize_t left, matrix):
        self.A.add(top, left, matrix, 1)

    cpdef add_diagonal(self, Py_ssize_t top, Py_ssize_t left, Py_ssize_t size, values):
        """Add a diagonal matrix to A."""
        self.A.collector().move_to(top, left, 1)
        self.A.entries.add_diagonal(values, size)

    def arrays(self):
        """P, q, A, lower and upper."""
        P = None if self.P is None else self.P.whole(self.variables, self.variables)
        return P, self.q, self.A.whole(self.rows, self.variables), *self.row_bounds.arrays()

    cdef int check_columns(self, Py_ssize_t left, Py_ssize_t size) except -1:
        if not 0 <= left <= self.variables - size:
            raise ValueError("a block lies outside x")
        return 0


cdef cnp.ndarray fitting(values, Py_ssize_t size):
    cdef cnp.ndarray array = as_plain(values)
    if size < 0 or cnp.PyArray_SIZE(array) != 1 and cnp.PyArray_SIZE(array) != size:
        raise ValueError(f"a value has {cnp.PyArray_SIZE(array)} entries, and not 1 or {size}")
    return array


cdef inline double entry(cnp.ndarray values, Py_ssize_t i) noexcept:
    return (<double*>cnp.PyArray_DATA(values))[i if cnp.PyArray_SIZE(values) > 1 else 0]


cdef ByRows by_rows(TripletCollector entries, Py_ssize_t height, Py_ssize_t width):
    """Entries at one place add up."""
    cdef Py_ssize_t p, count = entries.count
    for p in range(count):
        if not (0 <= entries.rows[p] < height and 0 <= entries.columns[p] < width):
            raise ValueError("an entry lies outside the matrix")
    cdef ByRows matrix = ByRows()
    matrix.shape, matrix.indptr = (height, width), np.zeros(height + 2, np.intp)
    matrix.indices, matrix.data = np.empty(count, np.intp), np.empty(count)
    if not sort_into(matrix, entries, NULL):
        order = np.argsort(entries.triplets()[1], kind="stable")
        matrix.indptr[:] = 0
        sort_into(matrix, entries, indices_in(order))
        count = merge_repeats(matrix, height)
        matrix.indices, matrix.data = matrix.indices[:count], matrix.data[:count]
    matrix.indptr = matrix.indptr[:height + 1]
    return matrix


cdef bint sort_into(ByRows matrix, TripletCollector entries, const Py_ssize_t* order) noexcept:
    """Sort by row, and within a row by the `order`. Say whether the columns then rise."""
    cdef Py_ssize_t* starts = indices_in(matrix.indptr)
    cdef Py_ssize_t* columns = indices_in(matrix.indices)
    cdef double* values = <double*>cnp.PyArray_DATA(matrix.data)
    cdef Py_ssize_t i, k, p, place, height = cnp.PyArray_SIZE(matrix.indptr) - 2
    # Each row's start is held one place late, and has become its end once the row is filled.
    for p in range(entries.count):
        starts[entries.rows[p] + 2] += 1
    for i in range(height):
        starts[i + 2] += starts[i + 1]
    for k in range(entries.count):
        p = k if order == NULL else order[k]
        place = starts[entries.rows[p] + 1]
        starts[entries.rows[p] + 1] += 1
        columns[place], values[place] = entries.columns[p], entries.values[p]
    for i in range(height):
        for p in range(starts[i] + 1, starts[i + 1]):
            if columns[p] <= columns[p - 1]:
                return False
    return True


cdef Py_ssize_t merge_repeats(ByRows matrix, Py_ssize_t height) noexcept:
    """Give the number of entries that are left."""
    cdef Py_ssize_t* starts = indices_in(matrix.indptr)
    cdef Py_ssize_t* columns = indices_in(matrix.indices)
    cdef double* values = <double*>cnp.PyArray_DATA(matrix.data)
    cdef Py_ssize_t i, p, first = 0, count = 0
    for i in range(height):
        for p in range(first, starts[i + 1]):
            if count > starts[i] and columns[count - 1] == columns[p]:
                values[count - 1] += values[p]
            else:
                columns[count], values[count] = columns[p], values[p]
                count += 1
        first, starts[i + 1] = starts[i + 1], count
    return count


cdef inline Py_ssize_t* indices_in(array) noexcept:
    return <Py_ssize_t*>cnp.PyArray_DATA(array)
