"""Solves by an active set in rounds, and has the run judge each point and each proof."""

from libc.math cimport INFINITY

from fastadmm_kernels.control cimport ACTIVE_SET, INFEASIBLE, RUNNING, SOLVED, Run

cdef int MOST_ROUNDS = 12  # proximal steps, or corrections of rounding
cdef double PROGRESS = 0.5  # the factor by which each round must lower the error
cdef double CLEARLY = 100  # times the tolerance; a nearly feasible problem may count as solved


cdef int solve_in_rounds(Run run, ProgramCriterion criterion, ActiveSet active,
                         Py_ssize_t most_steps, double most_work) except -1 nogil:
    """SOLVED, INFEASIBLE, or RUNNING if it has failed. The caller reports the status."""
    cdef double tol = run.tol, error = INFINITY
    cdef int verdict, rounds
    for rounds in range(MOST_ROUNDS):
        verdict = active.solve(criterion.scaling, most_steps, most_work)
        if verdict == OPTIMAL or active.steps:
            run.record(ACTIVE_SET)
            run.iterations += clip_steps(active.steps, most_steps)
            most_steps -= clip_steps(active.steps, most_steps)
        if verdict != OPTIMAL:
            break
        if rounds == 0 and active.is_shifted and most_steps:  # its centre was only a guess
            continue
        active.write_point(criterion.latest_point)
        run.measure(None)
        if run.conclusion() == SOLVED:
            run.keep_if_best()
            return SOLVED
        # A nearly singular working set needs several corrections before its error begins to fall.
        if most_steps == 0 or not (active.set.is_sharp
                                   or run.latest.measures.error < PROGRESS * error):
            break
        error = run.latest.measures.error
    cdef double unit = criterion.settings.accuracy.absolute / tol
    if verdict == BLOCKED and active.relative_block(unit) > CLEARLY * tol:
        criterion.measure_data()
        criterion.need_certificates()
        criterion.certificates.restart()
        if criterion.certificates.proves_infeasible(active.values, active.x):
            criterion.data.form.image_of(active.x, active.values)
            active.write_point(criterion.latest_point)
            run.measure(None)
            run.keep_if_best()
            return INFEASIBLE
    return RUNNING


cdef inline Py_ssize_t clip_steps(Py_ssize_t steps, Py_ssize_t most) noexcept nogil:
    """A solve with no change in the working set counts as one iteration."""
    return min(max(steps, 1), most)
