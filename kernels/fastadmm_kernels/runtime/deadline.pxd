cpdef int checkpoint() except -1 nogil
cdef void shield(int change) noexcept nogil
