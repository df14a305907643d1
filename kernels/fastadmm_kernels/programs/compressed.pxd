cimport cython
from libc.stdint cimport int32_t

from fastadmm_kernels.linalg cimport Matrix, Rows
from fastadmm_kernels.runtime cimport Kernel


cdef struct Source:
    # A caller's matrix, on the caller's memory. A dense one has no `starts`.
    Py_ssize_t rows, columns, count
    bint by_rows
    int index_size
    const void* starts
    const void* places
    const double* entries


@cython.final
cdef class Compressed(Kernel):
    cdef Rows rows
    cdef Matrix matrix
    cdef Source pattern
    cdef bint is_upper, is_diagonal
    cdef Py_ssize_t count, singles
    cdef double work
    cdef Py_ssize_t* kept
    cdef Py_ssize_t* single_rows
    cdef Py_ssize_t* single_columns
    cdef int32_t* targets
    cdef int32_t* mirrors

    cdef int lay_out(self, const Source* source, Py_ssize_t foldable, bint is_upper,
                     team) except -1
    cdef void place_dense(self, const Source* source) noexcept nogil
    cdef void place_sparse(self, const Source* source, const Py_ssize_t* lines,
                           Py_ssize_t* ends) noexcept nogil
    cdef bint fits(self, const Source* source) noexcept nogil
    cdef bint equals(self, const Source* source) noexcept nogil
    cdef void take(self, const Source* source) noexcept nogil
    cdef object arrays(self)
    cdef object as_given(self)


cdef int read_source(matrix, Source* source, list held) except -1
