from libc.string cimport memmove, memset


cdef extern from "vectors.h" nogil:
    void prefetch(const void* place) noexcept
    double dot(const double* a, const double* b, Py_ssize_t n) noexcept
    void add_multiple(double* out, double scale, const double* a, Py_ssize_t n) noexcept
    void add_squares(double* out, double scale, const double* a, Py_ssize_t n) noexcept
    void combine_rows(double* out, const double* x, const double* rows, Py_ssize_t count,
                      Py_ssize_t width) noexcept
    void dot_rows(double* out, bint add, const double* x, const double* rows, Py_ssize_t count,
                  Py_ssize_t width) noexcept
    void sum_rows(double* out, const double* x, const double* rows, Py_ssize_t count,
                  Py_ssize_t width) noexcept
    double weighted_squares(const double* weights, const double* a, Py_ssize_t n) noexcept


cdef inline void copy(double* out, const double* a, Py_ssize_t n) noexcept nogil:
    if out != a:
        memmove(out, a, n * sizeof(double))


cdef inline void clear(double* out, Py_ssize_t n) noexcept nogil:
    memset(out, 0, n * sizeof(double))


cdef inline double pick(bint condition, double if_true, double if_false) noexcept nogil:
    """A choice without a branch, for a condition that the processor cannot predict."""
    cdef double[2] both = [if_false, if_true]
    return both[<Py_ssize_t>condition]


cdef inline double clip(double x, double lower, double upper) noexcept nogil:
    """Written so that NaN passes through, and so that it compiles to two instructions."""
    x = lower if lower > x else x
    return upper if upper < x else x
