cimport cython
from libc.stdint cimport int32_t

from fastadmm_kernels.linalg cimport Rows
from fastadmm_kernels.runtime cimport Kernel


cdef struct Entry:
    double value  # zero once it is removed
    int32_t lines[2]  # its column and its row
    int32_t next[2]  # in each of them, or −1


cdef struct Line:
    # A copy of a row or a column.
    Py_ssize_t count
    int32_t* places  # in (x, Gx)
    double* values


@cython.final
cdef class Draft(Kernel):
    cdef Py_ssize_t variables, size, queue_start, queue_count, entry_count, capacity
    cdef double work
    cdef const Rows* hessian  # NULL if P is diagonal
    cdef double* diagonal  # of P
    cdef Entry* entries
    cdef int32_t* heads
    cdef int32_t* counts
    cdef int32_t* queue
    cdef char* is_queued
    cdef char* is_removed
    cdef double* low
    cdef double* high
    cdef double* costs
    cdef double* shifts  # the magnitude of all that has been taken from each row's bounds
    cdef Line line, other, third

    cdef int allocate_for(self, const Rows* rows) except -1
    cdef void load(self, const Rows* rows, const double* low, const double* high,
                   const double* costs) noexcept nogil
    cdef void gather(self, Py_ssize_t v, Line* line) noexcept nogil
    cdef bint is_linear(self, Py_ssize_t j) noexcept nogil
    cdef bint is_separable(self, Py_ssize_t j) noexcept nogil
    cdef void enqueue(self, Py_ssize_t v) noexcept nogil
    cdef void enqueue_all(self) noexcept nogil
    cdef Py_ssize_t enqueue_only(self, Py_ssize_t first, Py_ssize_t last) noexcept nogil
    cdef Py_ssize_t dequeue(self) noexcept nogil
    cdef void note_change(self, Py_ssize_t v) noexcept nogil
    cdef void remove(self, Py_ssize_t v) noexcept nogil
    cdef void insert(self, Py_ssize_t row, Py_ssize_t column, double value) noexcept nogil
    cdef void remove_entry(self, Entry* entry) noexcept nogil
    cdef void shift(self, Py_ssize_t row, double amount) noexcept nogil
    cdef Entry* find(self, Py_ssize_t row, Py_ssize_t column) noexcept nogil
    cdef void add(self, Py_ssize_t row, Py_ssize_t column, double amount) noexcept nogil
    cdef void add_cost(self, Py_ssize_t j, double amount) noexcept nogil
    cdef bint tighten(self, Py_ssize_t v, double* bounds, double summands) noexcept nogil


cdef inline double rounding(double summands) noexcept nogil:
    """The rounding error of a sum of this magnitude, after a few hundred operations."""
    return 1e-13 * summands


cdef inline void scale_interval(double* out, double low, double high, double by) noexcept nogil:
    out[0], out[1] = min(low * by, high * by), max(low * by, high * by)
