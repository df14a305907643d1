cdef struct Range:
    double least, most


cdef Range range_of(const double* entries, Py_ssize_t size) noexcept nogil
