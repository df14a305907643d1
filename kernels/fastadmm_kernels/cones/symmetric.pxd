from libc.math cimport sqrt


cdef inline int order_of(Py_ssize_t packed_size) noexcept nogil:
    return <int>sqrt(2.0 * packed_size)


cdef void unpack(const double* packed, double* matrix, int n) noexcept nogil
cdef void pack(const double* matrix, double* packed, int n) noexcept nogil
cdef void pack_symmetric_part(const double* matrix, double* packed, int n) noexcept nogil
cdef void mirror(double* matrix, int n) noexcept nogil
cdef void keep_positive_part(double* matrix, int n) noexcept nogil
cdef double least_eigenvalue(double* matrix, int n, double* work) noexcept nogil
