ctypedef void (*Task)(void* context, int part) noexcept nogil


cdef class Team:
    cdef readonly int threads
    cdef void* crew

    cdef int parts_for(self, double work) noexcept
    cdef int pieces_for(self, double work) noexcept
    cdef void run(self, Task task, void* context, int parts) noexcept nogil
