"""What a run decides between bursts: which point is best, when to check, when to seek a proof."""

from libc.math cimport INFINITY, isfinite

C_SETTLED = 1e-13  # an error below which movement is only rounding
SETTLED = C_SETTLED
SHORTEST_BURST = 5  # iterations; with fewer, the checks would cost more than they save
FIRST_BURST = 10  # the most that a costly check can stretch the early bursts to
cdef double SATURATED = 0.5  # a relative error that says only that the point is far off
cdef double LONGEST_BURST_WORK = 3e8  # about a fifth of a second
cdef double CHECKS_IN_A_BURST = 10  # that it may cost on huge problems, or checks would dominate
# A fraction of the iterations so far, which limits the overshoot past `tol`.
cdef double BURST_SHARE = 0.1
cdef double WARM_FACTOR = 2  # on the iterations of the last cold run, which a warm one may take
cdef double LEAST_WARM_BUDGET = 100  # iterations; a new start and its factorisation cost about that
cdef double ALMOST = 10  # times `tol`
cdef double OVERDRAFT = 3  # times the budget, for a run that is almost done
cdef double FAR_START = 100  # times the size of the data
# Newton steps drift along an unbounded optimal face, so a start may also be a few times as far as
# the answer from cold was.
cdef double DRIFT = 10
cdef double FEASIBLE = 1e-6  # the primal residual that allows "unbounded", if `tol` is lower


cpdef double worst_measure(double objective, double primal, double dual, double gap) noexcept nogil:
    """It is infinite unless every figure is finite."""
    return max(primal, dual, gap) if isfinite(objective + primal + dual + gap) else INFINITY


cdef bint is_no_worse(Measures new, Measures old) noexcept nogil:
    """Far from the answer the worst measure is near 1, so other figures decide."""
    if not (SATURATED < new.error < INFINITY and SATURATED < old.error < INFINITY):
        return new.error <= old.error
    if max(new.primal, old.primal) <= FEASIBLE:
        return new.objective <= old.objective
    return new.primal + new.dual + new.gap <= old.primal + old.dual + old.gap


cdef double warm_budget(double cold_iterations) noexcept nogil:
    """The iterations after which a start from other data is given up for a cold one."""
    return max(WARM_FACTOR * cold_iterations, LEAST_WARM_BUDGET)


cdef bint is_overdue(double iterations, double budget, double excess) noexcept nogil:
    """`excess` is the error over the tolerance. A run that is about to end gets longer."""
    return iterations > budget * (OVERDRAFT if excess <= ALMOST else 1.0)


cdef bint is_far_start(double distance, double cold_distance) noexcept nogil:
    """Each is a point's size over the data's. The second is that of the last answer from cold.

    Where the answer is not unique, a run stays near its start, so the size could only grow.
    """
    return not distance <= max(FAR_START * max(min(cold_distance, FAR_START), 1.0),
                               DRIFT * cold_distance)


cdef double burst_length(double taken, double work, double check_work, double shortest,
                         double first, double least) noexcept nogil:
    """Iterations until the next check: enough to outweigh it, few enough to stay responsive."""
    cdef double outweighing = min(2 * check_work / work, max(taken, first))
    cdef double count = max(shortest, outweighing, BURST_SHARE * taken, least)
    return min(count, max(max(LONGEST_BURST_WORK, CHECKS_IN_A_BURST * check_work) / work, 1.0))


cdef bint is_feasible(double primal, double tol) noexcept nogil:
    return primal <= max(tol, FEASIBLE)


cdef bint is_stuck(double primal, double error, double earlier_primal, double earlier_error,
                   double tol) noexcept nogil:
    """Whether a burst has failed to halve the infeasibility or, without that, the error."""
    return primal > 0.5 * earlier_primal or is_feasible(primal, tol) and error > 0.5 * earlier_error
