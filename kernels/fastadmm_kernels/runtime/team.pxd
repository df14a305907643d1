ctypedef void (*Task)(void* context, int part) noexcept nogil

cdef enum:
    TOTAL_SUMS = 4
    TOTAL_PEAKS = 6


cdef struct Totals:
    # What a pass finds. Each pass says what these stand for, and they begin at zero.
    double[TOTAL_SUMS] sums
    double[TOTAL_PEAKS] peaks


ctypedef void (*RangeTask)(void* context, Py_ssize_t first, Py_ssize_t last,
                           Totals* found) noexcept nogil


cdef class Team:
    cdef readonly int threads
    cdef void* crew

    cdef int parts_for(self, double work) noexcept nogil
    cdef int pieces_for(self, double work) noexcept nogil
    cdef void run(self, Task task, void* context, int parts) noexcept nogil
    cdef Totals cover(self, RangeTask task, void* context, Py_ssize_t split, Py_ssize_t count,
                      double entry_work) noexcept nogil


cdef Team ALONE
