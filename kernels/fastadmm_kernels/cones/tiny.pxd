cdef enum:
    TINY_ORDER = 6  # up to which a call to LAPACK costs more than these loops


cdef void keep_tiny_positive_part(double* matrix, int n, double size) noexcept nogil
cdef double least_after_division(double* matrix, const double* root, int n) noexcept nogil
cdef void invert_from_root(const double* root, double* inverse, int n) noexcept nogil
