cimport cython

from fastadmm_kernels.runtime cimport Kernel, Team


cdef struct Inlay:
    # `scale` times one matrix, with its corner at (top, left).
    Py_ssize_t top, left, height, width
    double scale
    int layout, index_size
    const void* starts
    const void* places
    const double* values


@cython.final
@cython.no_gc
cdef class CompressedArrays:
    cdef readonly object indptr, indices, data
    cdef readonly tuple shape
    cdef readonly bint by_rows
    cdef Inlay inlay


@cython.final
cdef class Mosaic(Kernel):
    cdef Inlay* inlays
    cdef Py_ssize_t count, room
    cdef double entries  # at most

    cdef int add_inlay(self, Inlay inlay, Py_ssize_t top, Py_ssize_t left, double scale) except -1
    cpdef add(self, Py_ssize_t top, Py_ssize_t left, matrix, double scale=*)
    cpdef add_diagonal(self, Py_ssize_t top, Py_ssize_t left, Py_ssize_t size, values,
                       double scale=*)
    cpdef CompressedArrays joined(self, Py_ssize_t height, Py_ssize_t width, Team team)
