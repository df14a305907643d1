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


cdef inline Values each_of(const double* each) noexcept nogil:
    return Values(each, 0.0)


cdef void* address(array, str kinds, Py_ssize_t itemsize, Py_ssize_t size,
                   bint writable) except NULL
cdef const double* reading(array, Py_ssize_t size) except NULL
cdef double* writing(array, Py_ssize_t size) except NULL
cdef Values as_values(given, Py_ssize_t size) except *
cdef const double* if_plain(array, Py_ssize_t size) noexcept
cdef const void* if_integers(array, Py_ssize_t size, int* itemsize) noexcept
cdef bint has_sides(array, Py_ssize_t count, Py_ssize_t* sides) noexcept
cdef object filled(double value, Py_ssize_t size)
cdef object zero_indices(Py_ssize_t size)
cdef Py_ssize_t* indices_of(array, Py_ssize_t size) except NULL
cdef object copied(const double* values, Py_ssize_t size)
cdef object view(double* data, Py_ssize_t size)
cdef object owned_view(owner, double* data, Py_ssize_t size)


cdef class Kernel:
    cdef list held
    cdef void** blocks  # the small allocations, each of which begins with the address of the next

    cdef const double* hold(self, array, Py_ssize_t size) except NULL
    cdef double* share(self, array, Py_ssize_t size) except NULL
    cdef const Py_ssize_t* hold_indices(self, array, Py_ssize_t size) except NULL
    cdef Values hold_values(self, given, Py_ssize_t size) except *
    cdef void** hold_kernels(self, list kernels, type kind) except NULL
    cdef void* allocate(self, Py_ssize_t size) except NULL
    cdef void* allocate_unset(self, Py_ssize_t size) except NULL
    cdef double* unset(self, Py_ssize_t size) except NULL
    cdef double* scratch(self, Py_ssize_t size) except NULL
    cdef Py_ssize_t* index_scratch(self, Py_ssize_t size) except NULL
    cdef int32_t* short_index_scratch(self, Py_ssize_t size) except NULL
