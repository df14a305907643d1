cdef enum:
    BINADES = 2048  # the values of a float64's exponent field


cdef struct Binade:
    double count, reciprocals, peak


cdef struct Histogram:
    # Counts of nonzero magnitudes by binary exponent. Only the binades from `first` to `last` are
    # set.
    int first, last
    double count
    Binade binades[BINADES]


cdef struct Reference:
    # Sizes of the data that play a part at a point, in equilibrated units.
    double negligible  # a smaller datum is taken for rounding error
    double floor  # stands in for an entry's terms where those are smaller
    double ceiling  # the most that summands count for, so that a runaway point gains nothing


cdef void empty(Histogram* sizes) noexcept nogil
cdef void add_magnitudes(Histogram* sizes, const double* values, Values units,
                         Py_ssize_t count) noexcept nogil
cdef void find_magnitudes(Team team, Histogram* sizes, const double* values, Values units,
                          Py_ssize_t count) noexcept nogil
cdef double peak_of(const Histogram* sizes) noexcept nogil
cdef Reference floors_of(const Histogram* sizes, double one, double largest) noexcept nogil
cdef Reference reference_of(const Histogram* sizes, double one, double fallback,
                            double reach) noexcept nogil
cdef Reference within(Reference reference, double tol, double one) noexcept nogil
cdef double rough_median(const Histogram* sizes, double one) noexcept nogil
cdef double peak_below_gap(const Histogram* sizes, double ratio, double share,
                           double one) noexcept nogil
cdef double select(double* values, Py_ssize_t count, Py_ssize_t rank) noexcept nogil
cdef double median(double* values, Py_ssize_t count) noexcept nogil
cdef double geometric_mean(const double* values, Py_ssize_t count) noexcept nogil
