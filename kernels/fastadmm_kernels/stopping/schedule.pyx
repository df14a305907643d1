"""What a run decides between bursts: which point is best, when to check, when to seek a proof."""

from libc.math cimport INFINITY, isfinite

C_SETTLED = 1e-13  # an error below which movement is only rounding
SETTLED = C_SETTLED
SHORTEST_BURST = 5  # iterations; with fewer, the checks would cost more than they save
FIRST_BURST = 10  # the most that a costly check can stretch the early bursts to
cdef double SATURATED = 0.5  # a relative error that says only that the point is far off
cdef double LONGEST_BURST_WORK = 3e8  # about a fifth of a second
cdef double CHECKS_IN_A_BURST = 10  # that it may cost on huge problems, or checks would dominate
cdef double BURST_SHARE = 0.1  # of the iterations so far, which limits the overshoot past `tol`
cdef double FEASIBLE = 1e-6  # the primal residual that allows "unbounded", if `tol` is lower


cpdef double worst_measure(double objective, double primal, double dual, double gap) noexcept nogil:
    """It is infinite unless every figure is finite."""
    return max(primal, dual, gap) if isfinite(objective + primal + dual + gap) else INFINITY


cpdef (double, double) rank_of(double error, double primal, double dual, double gap) noexcept nogil:
    """Lower is better. Far from the answer the worst measure is near 1, so the rest decide."""
    if SATURATED < error < INFINITY:
        return SATURATED, primal + dual + gap
    return error, 0.0


cpdef double burst_length(double taken, double work, double check_work, double shortest,
                          double first, double least) noexcept nogil:
    """Iterations until the next check: enough to outweigh it, few enough to stay responsive."""
    cdef double outweighing = min(2 * check_work / work, max(taken, first))
    cdef double count = max(shortest, outweighing, BURST_SHARE * taken, least)
    return min(count, max(max(LONGEST_BURST_WORK, CHECKS_IN_A_BURST * check_work) / work, 1.0))


cpdef bint is_feasible(double primal, double tol) noexcept nogil:
    return primal <= max(tol, FEASIBLE)


cpdef bint is_stuck(double primal, double error, double earlier_primal, double earlier_error,
                    double tol) noexcept nogil:
    """Whether a burst has failed to halve the infeasibility or, without that, the error."""
    return primal > 0.5 * earlier_primal or is_feasible(primal, tol) and error > 0.5 * earlier_error
