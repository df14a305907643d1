from libc.math cimport NAN, fabs
from libc.stdint cimport int32_t
from libc.string cimport memmove, memset

ctypedef fused position_type:
    int32_t
    Py_ssize_t


cdef extern from "vectors.h" nogil:
    const double LEAST_PIVOT

    double repaired_pivot(double pivot, double entry) noexcept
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
    Py_ssize_t count_nonzero(const double* a, Py_ssize_t n) noexcept
    double finite_marker(const double* a, Py_ssize_t n) noexcept
    double scaled_peak(const double* a, const double* factors, Py_ssize_t n) noexcept
    double steepness(const double* values, const double* changes, Py_ssize_t n,
                     double least) noexcept
    void substitute_forward(const double* r, const Py_ssize_t* ends, Py_ssize_t n,
                            Py_ssize_t stride, double* b) noexcept
    void substitute_back(const double* r, const Py_ssize_t* ends, Py_ssize_t n, Py_ssize_t stride,
                         double* b) noexcept
    bint small_cholesky(double* a, const Py_ssize_t* ends, Py_ssize_t n) noexcept
    void rotate(double* a, double* b, double cosine, double sine, Py_ssize_t n) noexcept
    double weighted_squares(const double* weights, const double* a, Py_ssize_t n) noexcept


cdef inline void copy(double* out, const double* a, Py_ssize_t n) noexcept nogil:
    if n and out != a:
        memmove(out, a, n * sizeof(double))


cdef inline void clear(double* out, Py_ssize_t n) noexcept nogil:
    memset(out, 0, n * sizeof(double))


cdef inline void fill(double* out, double value, Py_ssize_t n) noexcept nogil:
    cdef Py_ssize_t i
    for i in range(n):
        out[i] = value


cdef inline double total(const double* a, Py_ssize_t n) noexcept nogil:
    cdef double so_far = 0
    cdef Py_ssize_t i
    for i in range(n):
        so_far += a[i]
    return so_far


cdef inline double largest(const double* a, Py_ssize_t n) noexcept nogil:
    """The ∞-norm. NaN passes through."""
    cdef double peak = 0, check = 0
    cdef Py_ssize_t i
    for i in range(n):
        peak, check = max(peak, fabs(a[i])), check + fabs(a[i])
    return peak if check == check else NAN


cdef inline bint are_finite(const double* a, Py_ssize_t n) noexcept nogil:
    return finite_marker(a, n) == 0


cdef inline Py_ssize_t lower_bound(const position_type* ascending, Py_ssize_t low, Py_ssize_t high,
                                   Py_ssize_t value) noexcept nogil:
    """The first index from `low` whose entry is at least `value`, or `high` if none before is."""
    cdef Py_ssize_t middle
    while low < high:
        middle = (low + high) // 2
        low, high = (middle + 1, high) if ascending[middle] < value else (low, middle)
    return low


cdef inline double scattered(Py_ssize_t i) noexcept nogil:
    """A number in [0, 1), from a sequence that spreads evenly and follows no period."""
    cdef double multiple = i * 0.6180339887498949  # the golden ratio, less 1
    return multiple - <Py_ssize_t>multiple


cdef inline double scattered_sign(Py_ssize_t i) noexcept nogil:
    """±1, by the top bit of a hash. Probes need signs that no pattern in the data matches."""
    cdef unsigned long long bits = (i + 1) * 0x9E3779B97F4A7C15ULL
    return 1.0 if ((bits ^ (bits >> 31)) * 0xBF58476D1CE4E5B9ULL) >> 63 else -1.0


cdef inline double pick(bint condition, double if_true, double if_false) noexcept nogil:
    """A choice without a branch, for a condition that the processor cannot predict."""
    cdef double[2] both = [if_false, if_true]
    return both[<Py_ssize_t>condition]


cdef inline double clip(double x, double lower, double upper) noexcept nogil:
    """Written so that NaN passes through, and so that it compiles to two instructions."""
    x = lower if lower > x else x
    return upper if upper < x else x
