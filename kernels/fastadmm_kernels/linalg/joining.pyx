"""Joins thousands of small arrays, where a NumPy call for each would cost more than the copy."""

cimport cython
cimport numpy as cnp
from libc.stdint cimport int32_t, int64_t

from fastadmm_kernels.runtime cimport address, reading, writing

import numpy as np

cnp.import_array()

cdef list NO_ENTRIES = [np.zeros(0, np.intp), np.zeros(0, np.intp), np.zeros(0)]
cdef Py_ssize_t LEAST_ROOM = 1024  # entries; growing from less costs more than it saves


cdef cnp.ndarray as_plain(given):
    """As a float64 array in C order. Most are that already."""
    if (
        cnp.PyArray_CheckExact(given)
        and cnp.PyArray_TYPE(given) == cnp.NPY_DOUBLE
        and cnp.PyArray_ISCARRAY_RO(given)
    ):
        return given
    return np.array(given, float, order="C")


def attributes(objects, *names):
    """For each name, a list of that attribute of every object. An object is visited only once."""
    cdef list found = [[] for _ in names]
    cdef Py_ssize_t k
    for each in objects:
        for k in range(len(names)):
            (<list>found[k]).append(getattr(each, names[k]))
    return found


def repeated(values, const Py_ssize_t[::1] sizes):
    """Join the values, each of which has its size or is one number that stands for so many."""
    cdef Py_ssize_t i, k, count, size, total = 0
    cdef const double* source
    cdef double number
    cdef cnp.ndarray array
    if len(values) != sizes.shape[0]:
        raise ValueError("there must be a size for each value")
    for k in range(sizes.shape[0]):
        if sizes[k] < 0:
            raise ValueError("a size is negative")
        total += sizes[k]
    joined = np.empty(total)
    cdef double* out = writing(joined, total)
    for k in range(sizes.shape[0]):
        value, size = values[k], sizes[k]
        if isinstance(value, float):
            number = value
            source, count = &number, 1
        else:
            array = as_plain(value)
            source, count = <double*>cnp.PyArray_DATA(array), cnp.PyArray_SIZE(array)
        if count != 1 and count != size:
            raise ValueError(f"a value has {count} entries, and not 1 or {size}")
        for i in range(size):
            out[i] = source[i if count > 1 else 0]
        out += size
    return joined


@cython.final
cdef class TripletCollector:
    """Collects the entries of matrices that stand side by side, or along the diagonal.

    `move_to` puts the next one anywhere else.
    """

    def __cinit__(self, bint is_diagonal):
        self.is_diagonal, self.scale, self.arrays = is_diagonal, 1, NO_ENTRIES

    cdef void move_to(self, Py_ssize_t top, Py_ssize_t left, double scale) noexcept:
        self.top, self.width, self.scale = top, left, scale

    cpdef add_dense(self, matrix):
        """Its zeros are left out."""
        cdef cnp.ndarray array = as_plain(matrix)
        if cnp.PyArray_NDIM(array) != 2:
            raise ValueError("a matrix must have two axes")
        cdef Py_ssize_t i, j, height = cnp.PyArray_DIM(array, 0), width = cnp.PyArray_DIM(array, 1)
        cdef const double* values = <double*>cnp.PyArray_DATA(array)
        self.reserve(height * width)
        for i in range(height):
            for j in range(width):
                self.write(i, j, values[i * width + j])
                self.count += values[i * width + j] != 0
        self.move_past(height, width)

    cpdef add_diagonal(self, diagonal, Py_ssize_t size):
        """It is a vector, or one number for all entries."""
        cdef cnp.ndarray array = as_plain(diagonal)
        cdef const double* values = <double*>cnp.PyArray_DATA(array)
        cdef Py_ssize_t i, count = cnp.PyArray_SIZE(array)
        if size < 0 or count != 1 and count != size:
            raise ValueError("the diagonal does not fit the size")
        self.reserve(size)
        for i in range(size):
            self.write(i, i, values[i if count > 1 else 0])
            self.count += 1
        self.move_past(size, size)

    cpdef add_compressed(self, matrix, bint by_rows):
        """It is a SciPy matrix that the caller has checked."""
        cdef Py_ssize_t height, width, line, p
        height, width = matrix.shape
        cdef Py_ssize_t lines = height if by_rows else width
        starts, places = matrix.indptr, matrix.indices
        cdef Py_ssize_t itemsize = starts.itemsize
        cdef const void* start_data = address(starts, "ilq", itemsize, lines + 1, False)
        cdef Py_ssize_t count = index_at(start_data, itemsize, lines)
        cdef const void* place_data = address(places, "ilq", itemsize, count, False)
        cdef const double* values = reading(matrix.data, count)
        self.reserve(count)
        for line in range(lines):
            for p in range(index_at(start_data, itemsize, line),
                           index_at(start_data, itemsize, line + 1)):
                if by_rows:
                    self.write(line, index_at(place_data, itemsize, p), values[p])
                else:
                    self.write(index_at(place_data, itemsize, p), line, values[p])
                self.count += 1
        self.move_past(height, width)

    def triplets(self):
        """The row, the column and the value of each entry."""
        return [array[:self.count] for array in self.arrays]

    cdef int reserve(self, Py_ssize_t more) except -1:
        if self.count + more <= self.room:
            return 0
        cdef Py_ssize_t room = max(self.count + more, 2 * self.room, LEAST_ROOM)
        arrays = [np.empty(room, array.dtype) for array in self.arrays]
        if self.count:
            for new, old in zip(arrays, self.triplets(), strict=True):
                new[:self.count] = old
        self.arrays, self.room, self.values = arrays, room, writing(arrays[2], room)
        self.rows = <Py_ssize_t*>cnp.PyArray_DATA(arrays[0])
        self.columns = <Py_ssize_t*>cnp.PyArray_DATA(arrays[1])
        return 0

    cdef void write(self, Py_ssize_t row, Py_ssize_t column, double value) noexcept:
        self.rows[self.count], self.columns[self.count] = self.top + row, self.width + column
        self.values[self.count] = self.scale * value

    cdef void move_past(self, Py_ssize_t height, Py_ssize_t width) noexcept:
        self.height, self.width = max(self.height, self.top + height), self.width + width
        self.top += height * self.is_diagonal


cdef inline Py_ssize_t index_at(const void* indices, Py_ssize_t itemsize, Py_ssize_t i) noexcept:
    return (<const int64_t*>indices)[i] if itemsize == 8 else (<const int32_t*>indices)[i]
