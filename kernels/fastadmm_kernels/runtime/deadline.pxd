cpdef int checkpoint() except -1 nogil
cdef double seconds_now() noexcept nogil
cdef void shield(int change) noexcept nogil
