cimport cython
from fastadmm_kernels.runtime cimport Kernel


@cython.final
cdef class RowBuilder(Kernel):
    cdef Rows rows
    cdef Py_ssize_t end  # the entries so far, with those of the open row
    cdef bint is_sorted
    cdef double* sums
    cdef char* is_listed

    cdef void add(self, Py_ssize_t column, double value) noexcept nogil
    cdef void add_row(self, double scale, const Rows* source, Py_ssize_t i,
                      const Py_ssize_t* columns) noexcept nogil
    cdef void end_row(self) noexcept nogil


cdef inline Py_ssize_t entry_count(const Rows* rows) noexcept nogil:
    return rows.starts[rows.count] if rows.count else 0
