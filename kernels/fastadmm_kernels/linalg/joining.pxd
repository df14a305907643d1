cimport cython
cimport numpy as cnp


cdef cnp.ndarray as_plain(given)


@cython.final
cdef class TripletCollector:
    cdef readonly Py_ssize_t height, width
    cdef Py_ssize_t count, room, top
    cdef double scale
    cdef bint is_diagonal
    cdef list arrays
    cdef Py_ssize_t* rows
    cdef Py_ssize_t* columns
    cdef double* values

    cdef void move_to(self, Py_ssize_t top, Py_ssize_t left, double scale) noexcept
    cpdef add_dense(self, matrix)
    cpdef add_diagonal(self, diagonal, Py_ssize_t size)
    cpdef add_compressed(self, matrix, bint by_rows)
    cdef int reserve(self, Py_ssize_t more) except -1
    cdef void write(self, Py_ssize_t row, Py_ssize_t column, double value) noexcept
    cdef void move_past(self, Py_ssize_t height, Py_ssize_t width) noexcept
