"""The plainest passes over long vectors, cut among a team."""

from libc.math cimport NAN, isnan


cdef struct Operands:
    double* out
    const double* a
    const double* b


cdef inline bint is_alone(Team team, Py_ssize_t n) noexcept nogil:
    return STREAM_WORK * n < 2 * LEAST_SHARE or team.threads == 1


cdef inline Totals streamed(Team team, RangeTask task, Operands operands,
                            Py_ssize_t n) noexcept nogil:
    return team.cover(task, &operands, 0, n, STREAM_WORK)


cdef void shared_copy(Team team, double* out, const double* a, Py_ssize_t n) noexcept nogil:
    """The two must be the same, or apart."""
    if is_alone(team, n) or out == a:
        copy(out, a, n)
    else:
        streamed(team, copy_range, Operands(out, a, NULL), n)


cdef void shared_clear(Team team, double* out, Py_ssize_t n) noexcept nogil:
    if is_alone(team, n):
        clear(out, n)
    else:
        streamed(team, clear_range, Operands(out, NULL, NULL), n)


cdef double shared_dot(Team team, const double* a, const double* b, Py_ssize_t n) noexcept nogil:
    if is_alone(team, n):
        return dot(a, b, n)
    return streamed(team, dot_range, Operands(NULL, a, b), n).sums[0]


cdef double shared_largest(Team team, const double* a, Py_ssize_t n) noexcept nogil:
    """The ∞-norm. NaN passes through."""
    return shared_peak(team, a, NULL, n)


cdef double shared_peak(Team team, const double* a, const double* factors,
                        Py_ssize_t n) noexcept nogil:
    """As `scaled_peak`. No `factors` stand for ones."""
    if is_alone(team, n):
        return largest(a, n) if factors == NULL else scaled_peak(a, factors, n)
    cdef Totals found = streamed(team, peak_range, Operands(NULL, a, factors), n)
    return NAN if found.sums[0] else found.peaks[0]


cdef void copy_range(void* context, Py_ssize_t first, Py_ssize_t last, Totals* _) noexcept nogil:
    copy((<Operands*>context).out + first, (<Operands*>context).a + first, last - first)


cdef void clear_range(void* context, Py_ssize_t first, Py_ssize_t last, Totals* _) noexcept nogil:
    clear((<Operands*>context).out + first, last - first)


cdef void dot_range(void* context, Py_ssize_t first, Py_ssize_t last, Totals* found) noexcept nogil:
    cdef const Operands* given = <Operands*>context
    found.sums[0] += dot(given.a + first, given.b + first, last - first)


cdef void peak_range(void* context, Py_ssize_t first, Py_ssize_t last,
                     Totals* found) noexcept nogil:
    """The sum counts the ranges that hold NaN."""
    cdef const Operands* given = <Operands*>context
    found.peaks[0] = shared_peak(ALONE, given.a + first, after(each_of(given.b), first).each,
                                 last - first)
    found.sums[0] += isnan(found.peaks[0]) != 0
