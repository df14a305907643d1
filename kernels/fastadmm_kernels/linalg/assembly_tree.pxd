cimport cython
from libc.stdint cimport int32_t

from fastadmm_kernels.runtime cimport Kernel


cdef struct Supernode:
    int32_t first, width, height
    bint is_top  # whether it lies above the subtrees that threads take whole
    int32_t* rows  # its own columns, and then the rows below them
    double* entries  # by columns


cdef struct Update:
    # An update of a later supernode, whose columns are `across` rows of the `source` from row
    # `first` on.
    int32_t source, first, across


@cython.final
cdef class AssemblyTree(Kernel):
    cdef Py_ssize_t size, count, widest, tallest, top_count, chunks, solve_parts
    cdef double entries
    cdef Supernode* nodes
    cdef Py_ssize_t* update_starts
    cdef Update* updates
    cdef int32_t* owners
    cdef int32_t* top
    cdef Py_ssize_t* factor_cuts
    cdef Py_ssize_t* solve_cuts

    cdef int group(self, const Py_ssize_t[::1] parents, const Py_ssize_t[::1] counts) except -1
    cdef int find_rows(self, const Py_ssize_t[::1] starts, const Py_ssize_t[::1] places) except -1
    cdef int list_updates(self) except -1
    cdef int split(self, int threads) except -1
    cdef Py_ssize_t* cut(self, const double[::1] work, Py_ssize_t pieces) except NULL
    cdef Py_ssize_t parent_of(self, Py_ssize_t s) noexcept nogil


cdef inline double update_work(const Supernode* source, const Update* update) noexcept nogil:
    """In multiply-adds of BLAS. Placing an entry costs 12, and starting costs 300."""
    return 300 + (source.width + 12.0) * update.across * (source.height - update.first)
