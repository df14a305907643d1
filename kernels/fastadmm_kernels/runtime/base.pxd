from libc.stdint cimport int32_t


cdef struct Values:
    # One number for each entry, or `common` for all of them when `each` is NULL.
    const double* each
    double common


cdef inline double at(Values values, Py_ssize_t i) noexcept nogil:
    return values.common if values.each == NULL else values.each[i]


cdef inline Values after(Values values, Py_ssize_t start) noexcept nogil:
    if values.each != NULL:
        values.each += start
    return values


cdef inline Values uniform(double common) noexcept nogil:
    cdef Values values
    values.each = NULL
    values.common = common
    return values


cdef void* address(array, str kinds, Py_ssize_t itemsize, Py_ssize_t size,
                   bint writable) except NULL
cdef const double* reading(array, Py_ssize_t size) except NULL
cdef double* writing(array, Py_ssize_t size) except NULL
cdef Values as_values(given, Py_ssize_t size) except *


cdef class Kernel:
    cdef list held

    cdef const double* hold(self, array, Py_ssize_t size) except NULL
    cdef double* share(self, array, Py_ssize_t size) except NULL
    cdef const Py_ssize_t* hold_indices(self, array, Py_ssize_t size) except NULL
    cdef Values hold_values(self, given, Py_ssize_t size) except *
    cdef void** hold_kernels(self, list kernels, type kind) except NULL
    cdef double* scratch(self, Py_ssize_t size) except NULL
    cdef Py_ssize_t* index_scratch(self, Py_ssize_t size) except NULL
    cdef int32_t* short_index_scratch(self, Py_ssize_t size) except NULL
