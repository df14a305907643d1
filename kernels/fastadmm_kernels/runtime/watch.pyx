"""Lets Ctrl-C and a deadline into long loops. The clock decides only whether they end."""

from cpython.exc cimport PyErr_CheckSignals
from libc.math cimport INFINITY


cdef extern from "watch.h" nogil:
    void* thread_watch
    int thread_shields
    double thread_look
    double monotonic_seconds()

cdef double SIGNAL_PERIOD = 0.05  # seconds; taking the GIL more often would slow other threads


class OutOfTime(BaseException):
    """Not an `Exception`, so that it passes through users' functions as Ctrl-C does."""


cdef class Watch:
    """Inside `with`, this thread's checkpoints raise after `seconds`, or once it is cancelled."""

    cdef public bint is_cancelled
    cdef readonly int threads
    cdef double deadline
    cdef void* outer

    def __init__(self, double seconds=INFINITY, int threads=1):
        self.deadline, self.threads = monotonic_seconds() + seconds, threads

    def __enter__(self):
        global thread_watch
        self.outer, thread_watch = thread_watch, <void*>self
        return self

    def __exit__(self, *error):
        global thread_watch
        thread_watch = self.outer


def current():
    return None if thread_watch == NULL else <Watch>thread_watch


cpdef int checkpoint() except -1 nogil:
    global thread_look
    if thread_shields:
        return 0
    cdef double now = monotonic_seconds()
    cdef void* watch = thread_watch
    if now > thread_look:
        thread_look = now + SIGNAL_PERIOD
        with gil:
            PyErr_CheckSignals()
    while watch != NULL:
        if (<Watch>watch).is_cancelled:
            raise KeyboardInterrupt
        if now > (<Watch>watch).deadline:
            with gil:
                raise OutOfTime
        watch = (<Watch>watch).outer
    return 0


cdef void shield(int change) noexcept nogil:
    global thread_shields
    thread_shields += change
