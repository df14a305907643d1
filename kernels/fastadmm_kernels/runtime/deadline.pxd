cpdef int checkpoint() except -1 nogil
cdef double seconds_now() noexcept nogil
cdef void shield(int change) noexcept nogil
cdef int raise_or_defer(error, double* out, Py_ssize_t size) except -1
cdef bint collect_deferred(void* errors) noexcept nogil
