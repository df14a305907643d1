"""Threads for the kernels. Work is cut by its size alone, so results repeat bit for bit.

A long pass is cut into several pieces for each thread, so that a thread on a slow core takes fewer.
A thread that has lost a quarter of its time to other work takes one helper away for a while. A
kernel that is called from a task of its own team runs all its parts there, and gives the same bits.
"""

from libc.string cimport memset

import os


cdef extern from "team.h" nogil:
    void crew_allow(int helpers)
    void crew_forget_helpers()
    void* crew_create()
    void crew_leave(void* crew)
    void crew_run(void* crew, Task task, void* context, int parts, int threads)

# A thread's share must cost at least this many sparse multiply-adds to repay the hand-off.
cdef double LEAST_SHARE = 20000.0
SMALLEST_SHARE = LEAST_SHARE
cdef double PYTHON_FACTOR = 8  # how much more a hand-off costs when it passes the GIL along
# Pieces for each thread at the most. More would even out little, and each has its own sums.
cdef double MOST_PIECES = 8
cdef double PIECE_FACTOR = 4  # smallest shares in a piece, so that its hand-off is not felt

cdef enum:
    MOST_RANGES = 128  # in one pass; their totals stand on the stack


cdef struct Cover:
    RangeTask task
    void* context
    Py_ssize_t split, count
    int parts
    Totals* totals


def allow_helpers(int count):
    """How many threads the teams of this process may have between them, beside their callers."""
    crew_allow(count)


if hasattr(os, "register_at_fork"):  # Windows has no forks
    os.register_at_fork(after_in_child=lambda: crew_forget_helpers())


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

    cdef int parts_for(self, double work) noexcept nogil:
        """How many threads pay for this much work."""
        if work < 2 * LEAST_SHARE:
            return 1
        return <int>min(<double>self.threads, work / LEAST_SHARE)

    cdef int pieces_for(self, double work) noexcept nogil:
        """A multiple of `parts_for`, for work that needs no buffer for each part.

        A thread on a slow or busy core then takes fewer pieces, and does not hold up the others.
        """
        cdef int parts = self.parts_for(work)
        if parts == 1:
            return 1
        cdef double each = work / (parts * PIECE_FACTOR * LEAST_SHARE)
        return parts * <int>max(1.0, min(MOST_PIECES, each))

    cdef void run(self, Task task, void* context, int parts) noexcept nogil:
        """Call the task for each part. Within another task, one thread takes them all."""
        shield(1)
        if parts == 1:
            task(context, 0)
        else:
            crew_run(self.crew, task, context, parts, self.threads)
        shield(-1)

    cdef Totals cover(self, RangeTask task, void* context, Py_ssize_t split, Py_ssize_t count,
                      double entry_work) noexcept nogil:
        """Call the task on ranges that cover `count` entries, and join what they find in order.

        No range crosses `split`. Its two sides are cut alike, so that the thread that has some
        blocks' variables also has their rows.
        """
        cdef Totals[MOST_RANGES] totals
        cdef int k, part, parts = min(self.pieces_for(entry_work * count), <int>MOST_RANGES)
        cdef Cover job = Cover(task, context, split, count, parts, &totals[0])
        if parts == 1:
            cover_part(&job, 0)
        else:
            self.run(cover_part, &job, parts)
        for part in range(1, parts):
            for k in range(TOTAL_SUMS):
                totals[0].sums[k] += totals[part].sums[k]
            for k in range(TOTAL_PEAKS):
                totals[0].peaks[k] = max(totals[0].peaks[k], totals[part].peaks[k])
        return totals[0]

    def share(self, function, Py_ssize_t count, double work):
        """Call `function(first, last)` on ranges that cover `count`, and list what it gives.

        It should spend its time without the GIL.
        """
        cdef int part, parts = min(self.parts_for(work / PYTHON_FACTOR), max(count, 1))
        if parts == 1:
            return [function(0, count)]
        calls = [[function, count * part // parts, count * (part + 1) // parts, None, None]
                 for part in range(parts)]
        with nogil:
            self.run(call_part, <void*>calls, parts)
        for call in calls:
            if call[4] is not None:
                raise call[4]
        return [call[3] for call in calls]


ALONE = Team()  # it never starts a thread, so any number of callers may share it


cdef inline void cover_part(void* context, int part) noexcept nogil:
    cdef const Cover* job = <Cover*>context
    cdef Py_ssize_t side, first, last
    cdef Totals found
    memset(&found, 0, sizeof(Totals))
    for side in range(2):
        first, last = side * job.split, job.count if side else job.split
        if job.parts > 1:
            first, last = (first + (last - first) * part // job.parts,
                           first + (last - first) * (part + 1) // job.parts)
        if first < last:
            job.task(job.context, first, last, &found)
    job.totals[part] = found


cdef void call_part(void* calls, int part) noexcept nogil:
    with gil:
        make_call((<list>calls)[part])


cdef void make_call(list call) noexcept:
    try:
        call[3] = call[0](call[1], call[2])
    except BaseException as error:
        call[4] = error
