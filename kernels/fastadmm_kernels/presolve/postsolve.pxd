cimport cython
from libc.stdint cimport int32_t

from fastadmm_kernels.runtime cimport Kernel

cdef enum:
    FIXED = 0  # x[line] = constant
    MERGED_ROW = 1  # the row `line` is `ratio` times the row or variable `other`
    FORCING = 2  # the row `line` holds its variables on bounds; `ratio` is its multiplier's sign
    SLACK = 3  # x[line] is given by the equation `row`, which became a range
    SUBSTITUTED = 4  # x[line] is given by the equation `row`; `other` may hold its bounds
    MERGED_COLUMN = 5  # x[other] stands for x[other] + ratio·x[line]


cdef struct Step:
    int kind
    int32_t line, other, row
    Py_ssize_t first, last  # the range of the entries saved with it
    double ratio, constant
    # The data of the variable `line`, with its entry in `row`.
    double pivot, cost, curvature, low, high
    double other_bounds[2]  # those that `other` was given, or had before a merged column


cdef struct Saved:
    Py_ssize_t place
    double value


@cython.final
cdef class Postsolve(Kernel):
    cdef Py_ssize_t variables, count, saved_count, capacity
    cdef Step* steps
    cdef Saved* saved
    cdef double scale
    cdef double* x
    cdef double* y

    cdef Step* push(self, int kind, Py_ssize_t line) noexcept nogil
    cdef Step* push_variable(self, int kind, Draft draft, Py_ssize_t j) noexcept nogil
    cdef int save(self, Py_ssize_t place, double value) except -1 nogil
    cdef int save_line(self, const Line* line) except -1 nogil
    cdef void restore(self, double* x, double* y, bint is_ray) noexcept nogil
    cdef void reduce(self, double* x, double* y) noexcept nogil
    cdef double bound(self, double value) noexcept nogil
    cdef double product(self, const Step* step, const double* x, const double* y) noexcept nogil
    cdef double taken_multiplier(self, const Step* step) noexcept nogil
    cdef void undo_forcing(self, const Step* step) noexcept nogil
    cdef void undo_slack(self, const Step* step) noexcept nogil
    cdef void undo_substitution(self, const Step* step) noexcept nogil
    cdef void undo_merged_column(self, const Step* step) noexcept nogil
