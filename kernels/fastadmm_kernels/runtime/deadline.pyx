"""Lets Ctrl-C and a deadline into long loops. The clock decides only whether they end."""

from cpython.exc cimport PyErr_CheckSignals
from cpython.ref cimport Py_DECREF, Py_INCREF
from libc.math cimport INFINITY, NAN


cdef extern from "deadline.h" nogil:
    void* thread_deadline
    int thread_shields
    void* thread_error
    double next_signal_check
    double monotonic_seconds()

cdef double SIGNAL_PERIOD = 0.05  # seconds; taking the GIL more often would slow other threads


class OutOfTime(BaseException):
    """Not an `Exception`, so that it passes through users' functions as Ctrl-C does."""


cdef class Deadline:
    """Inside `with`, this thread's checkpoints raise after `seconds`, or once it is cancelled."""

    cdef public bint is_cancelled
    cdef readonly int threads
    cdef double expiry
    cdef void* outer

    def __init__(self, double seconds=INFINITY, int threads=1):
        self.expiry, self.threads = monotonic_seconds() + seconds, threads

    def __enter__(self):
        global thread_deadline
        self.outer, thread_deadline = thread_deadline, <void*>self
        return self

    def __exit__(self, *error):
        global thread_deadline
        thread_deadline = self.outer


def current():
    return None if thread_deadline == NULL else <Deadline>thread_deadline


cpdef int checkpoint() except -1 nogil:
    global next_signal_check
    if thread_shields:
        return 0
    cdef double now = monotonic_seconds()
    cdef void* deadline = thread_deadline
    if now > next_signal_check:
        next_signal_check = now + SIGNAL_PERIOD
        with gil:
            PyErr_CheckSignals()
    while deadline != NULL:
        if (<Deadline>deadline).is_cancelled:
            raise KeyboardInterrupt
        if now > (<Deadline>deadline).expiry:
            with gil:
                raise OutOfTime
        deadline = (<Deadline>deadline).outer
    return 0


cdef double seconds_now() noexcept nogil:
    return monotonic_seconds()


cdef void shield(int change) noexcept nogil:
    global thread_shields
    thread_shields += change


cdef int raise_or_defer(error, double* out, Py_ssize_t size) except -1:
    """For an error in a user's function. A task cannot raise, so it goes on with NaN in `out`."""
    global thread_error
    if not thread_shields:
        raise error
    if thread_error == NULL:
        Py_INCREF(error)
        thread_error = <void*>error
    fill(out, NAN, size)
    return 0


cdef bint collect_deferred(void* errors) noexcept nogil:
    """Move this thread's deferred error to the list of `errors`. False if it has none."""
    global thread_error
    if thread_error == NULL:
        return False
    with gil:
        (<list>errors).append(<object>thread_error)
        Py_DECREF(<object>thread_error)
    thread_error = NULL
    return True
