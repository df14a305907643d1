"""Joins thousands of small matrices into one, where a SciPy call for each would cost far more.

Adding a matrix only notes where its arrays are. The threads then copy a range of columns each.
"""

cimport cython
cimport numpy as cnp
from libc.stdint cimport INT32_MAX, int32_t, int64_t
from libc.stdlib cimport free, realloc

from fastadmm_kernels.runtime cimport GATHER_WORK, Kernel, Team, address, reading

import numpy as np

cdef enum:  # layouts
    FULL_INLAY = 0  # by rows; its zeros are left out
    DIAGONAL_INLAY = 1
    UNIFORM_INLAY = 2  # a diagonal of one number
    ROWS_INLAY = 3
    COLUMNS_INLAY = 4

cdef Py_ssize_t FEWEST_INLAYS = 64  # growing from less costs more than it saves


cdef struct Laying:
    const Inlay* inlays
    Py_ssize_t count, width, capacity
    int parts, index_size
    Py_ssize_t* ends  # of what each column has so far
    void* places  # NULL while the entries are only counted
    double* values


@cython.final
@cython.no_gc
cdef class CompressedArrays:
    """The arrays of a SciPy matrix whose indices are sound, without the cost of that object."""

    def __cinit__(self, indptr, indices, data, tuple shape not None, bint by_rows):
        cdef Py_ssize_t lines = shape[0] if by_rows else shape[1]
        cdef int size = indptr.itemsize
        self.indptr, self.indices, self.data = indptr, indices, data
        self.shape, self.by_rows = shape, by_rows
        if size != 4 and size != 8:
            raise TypeError("indices must have 32 or 64 bits")
        cdef const void* starts = address(indptr, "ilq", size, lines + 1, False)
        cdef Py_ssize_t count = index_at(starts, size, lines)
        self.inlay = Inlay(0, 0, shape[0], shape[1], 1, ROWS_INLAY if by_rows else COLUMNS_INLAY,
                           size, starts, address(indices, "ilq", size, count, False),
                           reading(data, count))

    @property
    def format(self):
        return "csr" if self.by_rows else "csc"


@cython.final
cdef class Mosaic(Kernel):
    """Entries at one place add up."""

    def __dealloc__(self):
        free(self.inlays)

    cdef int add_inlay(self, Inlay inlay, Py_ssize_t top, Py_ssize_t left, double scale) except -1:
        cdef void* larger
        if self.count == self.room:
            larger = realloc(self.inlays, (2 * self.room + FEWEST_INLAYS) * sizeof(Inlay))
            if larger == NULL:
                raise MemoryError
            self.inlays, self.room = <Inlay*>larger, 2 * self.room + FEWEST_INLAYS
        inlay.top, inlay.left, inlay.scale = top, left, scale
        self.inlays[self.count], self.count = inlay, self.count + 1
        self.entries += most_entries_in(&inlay)
        return 0

    cpdef add(self, Py_ssize_t top, Py_ssize_t left, matrix, double scale=1):
        """An array, `CompressedArrays`, or a SciPy matrix that the caller has checked."""
        cdef cnp.ndarray array
        if cnp.PyArray_Check(matrix):
            self.held.append(array := as_plain(matrix))
            if cnp.PyArray_NDIM(array) != 2:
                raise ValueError("a matrix must have two axes")
            self.add_inlay(Inlay(0, 0, cnp.PyArray_DIM(array, 0), cnp.PyArray_DIM(array, 1), 1,
                                 FULL_INLAY, 0, NULL, NULL, <double*>cnp.PyArray_DATA(array)),
                           top, left, scale)
            return
        if type(matrix) is not CompressedArrays:
            matrix = matrix if matrix.format in ("csr", "csc") else matrix.tocsr()
            matrix = CompressedArrays(matrix.indptr, matrix.indices, matrix.data, matrix.shape,
                                      matrix.format == "csr")
        self.held.append(matrix)
        self.add_inlay((<CompressedArrays>matrix).inlay, top, left, scale)

    cpdef add_diagonal(self, Py_ssize_t top, Py_ssize_t left, Py_ssize_t size, values,
                       double scale=1):
        """The `values` are a vector, or one number for all entries."""
        cdef cnp.ndarray array = as_plain(values)
        cdef Py_ssize_t count = cnp.PyArray_SIZE(array)
        if size < 0 or count != 1 and count != size:
            raise ValueError("the diagonal does not fit the size")
        self.held.append(array)
        self.add_inlay(Inlay(0, 0, size, size, 1, UNIFORM_INLAY if count == 1 else DIAGONAL_INLAY,
                             0, NULL, NULL, <double*>cnp.PyArray_DATA(array)), top, left, scale)

    cpdef CompressedArrays joined(self, Py_ssize_t height, Py_ssize_t width, Team team):
        """With sorted indices and no repeats. It is by columns if they were added from the top."""
        cdef CompressedArrays whole = by_columns(self, height, width, team)
        if rise_strictly(&whole.inlay):
            return whole
        cdef Mosaic transposed = Mosaic()
        whole.inlay.layout, whole.inlay.height, whole.inlay.width = ROWS_INLAY, width, height
        transposed.add(0, 0, whole)
        whole = by_columns(transposed, width, height, team)
        cdef Py_ssize_t count = merge_repeats(&whole.inlay)
        return CompressedArrays(whole.indptr, whole.indices[:count], whole.data[:count],
                                (height, width), True)


cdef CompressedArrays by_columns(Mosaic mosaic, Py_ssize_t height, Py_ssize_t width, Team team):
    """Each column has its entries in the order of their matrices."""
    cdef Py_ssize_t j, k, count, total = 0
    cdef const Inlay* inlay
    for k in range(mosaic.count):
        inlay = &mosaic.inlays[k]
        if not (0 <= inlay.top <= height - inlay.height and 0 <= inlay.left <= width - inlay.width):
            raise ValueError("a part lies outside the matrix")
    cdef int size = 4 if max(<double>height, <double>width, mosaic.entries) < INT32_MAX else 8
    cdef Kernel owner = Kernel()
    cdef Laying job = Laying(mosaic.inlays, mosaic.count, width, 0,
                             team.parts_for(GATHER_WORK * mosaic.entries), size,
                             owner.index_scratch(width), NULL, NULL)
    starts = new_indices(width + 1, size)
    with nogil:
        team.run(lay_part, &job, job.parts)
    for j in range(width):
        count, job.ends[j] = job.ends[j], total
        set_index(cnp.PyArray_DATA(starts), size, j, total)
        total += count
    set_index(cnp.PyArray_DATA(starts), size, width, total)
    places, values = new_indices(total, size), np.empty(total)
    job.places, job.values = cnp.PyArray_DATA(places), <double*>cnp.PyArray_DATA(values)
    job.capacity = total
    with nogil:
        team.run(lay_part, &job, job.parts)
    for j in range(width):
        if job.ends[j] != index_at(cnp.PyArray_DATA(starts), size, j + 1):
            raise RuntimeError("a matrix was changed while it was being read")
    return CompressedArrays(starts, places, values, (height, width), False)


cdef void lay_part(void* context, int part) noexcept nogil:
    cdef Laying job = (<Laying*>context)[0]
    cdef Py_ssize_t k, first = job.width * part // job.parts
    cdef Py_ssize_t last = job.width * (part + 1) // job.parts
    cdef const Inlay* inlay
    for k in range(job.count):
        inlay = &job.inlays[k]
        if inlay.left < last and first < inlay.left + inlay.width:
            lay(&job, inlay[0], max(first - inlay.left, 0), min(last - inlay.left, inlay.width))


cdef inline void lay(const Laying* job, Inlay inlay, Py_ssize_t first,
                     Py_ssize_t last) noexcept nogil:
    """Its own columns from `first` to `last`."""
    cdef Py_ssize_t i, j, p
    cdef int size = inlay.index_size
    if inlay.layout == FULL_INLAY:
        for i in range(inlay.height):
            for j in range(first, last):
                if inlay.values[i * inlay.width + j] != 0:
                    lay_entry(job, &inlay, i, j, i * inlay.width + j)
    elif inlay.layout == ROWS_INLAY:
        for i in range(inlay.height):
            for p in range(index_at(inlay.starts, size, i), index_at(inlay.starts, size, i + 1)):
                if first <= (j := index_at(inlay.places, size, p)) < last:
                    lay_entry(job, &inlay, i, j, p)
    elif inlay.layout == COLUMNS_INLAY:
        for j in range(first, last):
            for p in range(index_at(inlay.starts, size, j), index_at(inlay.starts, size, j + 1)):
                lay_entry(job, &inlay, index_at(inlay.places, size, p), j, p)
    else:
        for j in range(first, last):
            lay_entry(job, &inlay, j, j, j if inlay.layout == DIAGONAL_INLAY else 0)


cdef inline void lay_entry(const Laying* job, const Inlay* inlay, Py_ssize_t i, Py_ssize_t j,
                           Py_ssize_t source) noexcept nogil:
    cdef Py_ssize_t p = job.ends[inlay.left + j]
    job.ends[inlay.left + j] = p + 1
    if p < job.capacity:
        set_index(job.places, job.index_size, p, inlay.top + i)
        job.values[p] = inlay.scale * inlay.values[source]


cdef double most_entries_in(const Inlay* inlay) noexcept nogil:
    if inlay.layout == FULL_INLAY:
        return <double>inlay.height * inlay.width
    if inlay.starts == NULL:
        return inlay.width
    return index_at(inlay.starts, inlay.index_size,
                    inlay.height if inlay.layout == ROWS_INLAY else inlay.width)


cdef int rise_strictly(const Inlay* columns) except -1:
    """Whether the rows do so within each column."""
    cdef Py_ssize_t j, p, row, earlier
    cdef int size = columns.index_size
    cdef bint do_rise = True, are_inside = True
    for j in range(columns.width):
        earlier = -1
        for p in range(index_at(columns.starts, size, j), index_at(columns.starts, size, j + 1)):
            row = index_at(columns.places, size, p)
            do_rise, earlier = do_rise & (row > earlier), row
            are_inside &= <size_t>row < <size_t>columns.height
    if not are_inside:
        raise ValueError("an entry lies outside the matrix")
    return do_rise


cdef Py_ssize_t merge_repeats(const Inlay* columns) noexcept:
    """In place, where they stand side by side. Gives the number of entries that are left."""
    cdef double* values = <double*>columns.values
    cdef Py_ssize_t j, p, row, earlier, first = 0, last, count = 0
    cdef int size = columns.index_size
    for j in range(columns.width):
        last, earlier = index_at(columns.starts, size, j + 1), -1
        for p in range(first, last):
            if (row := index_at(columns.places, size, p)) == earlier:
                values[count - 1] += values[p]
            else:
                set_index(<void*>columns.places, size, count, row)
                values[count], earlier, count = values[p], row, count + 1
        set_index(<void*>columns.starts, size, j + 1, count)
        first = last
    return count


cdef object new_indices(cnp.npy_intp count, int size):
    return cnp.PyArray_EMPTY(1, &count, cnp.NPY_INT32 if size == 4 else cnp.NPY_INT64, 0)


cdef inline Py_ssize_t index_at(const void* indices, int size, Py_ssize_t i) noexcept nogil:
    return (<const int64_t*>indices)[i] if size == 8 else (<const int32_t*>indices)[i]


cdef inline void set_index(void* indices, int size, Py_ssize_t i, Py_ssize_t value) noexcept nogil:
    if size == 8:
        (<int64_t*>indices)[i] = value
    else:
        (<int32_t*>indices)[i] = value
