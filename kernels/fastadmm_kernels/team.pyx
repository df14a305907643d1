"""Threads for the kernels. Work is cut by its size alone, so results repeat bit for bit."""

cdef extern from "team.h" nogil:
    void* crew_create()
    void crew_leave(void* crew)
    void crew_run(void* crew, Task task, void* context, int parts)

# A thread's share must cost at least this many sparse multiply-adds to repay the hand-off.
cdef double SMALLEST_SHARE = 20000


cdef class Team:
    """Up to `threads` threads, the caller's included. It serves one caller at a time."""

    def __cinit__(self, int threads=1):
        self.threads = max(threads, 1)
        self.crew = crew_create()
        if self.crew == NULL:
            raise MemoryError

    def __dealloc__(self):
        if self.crew != NULL:
            crew_leave(self.crew)

    cdef int parts_for(self, double work) noexcept:
        """How many threads pay for this much work. Kernels ask once, when they are built."""
        return <int>max(1.0, min(<double>self.threads, work / SMALLEST_SHARE))

    cdef void run(self, Task task, void* context, int parts) noexcept nogil:
        if parts == 1:
            task(context, 0)
        else:
            crew_run(self.crew, task, context, parts)
