"""Solves by an active set in rounds, and has the run judge each point and each proof."""

from libc.math cimport INFINITY

from fastadmm_kernels.programs.active_set cimport BLOCKED, OPTIMAL, ActiveSet
from fastadmm_kernels.programs.run cimport ACTIVE_SET, INFEASIBLE, RUNNING, SOLVED, Run

cdef int MOST_ROUNDS = 12  # proximal steps, or corrections of rounding
cdef double PROGRESS = 0.5  # on the error, that each round must bring
cdef double CLEARLY = 100  # times the tolerance; a nearly feasible problem may count as solved


cdef int solve_in_rounds(Run run, ActiveSet active, Py_ssize_t most_steps,
                         double most_work) except -1 nogil:
    """SOLVED, INFEASIBLE, or RUNNING if it has failed. The caller reports the status."""
    cdef double tol = run.settings.tol, error = INFINITY
    cdef int verdict, rounds
    for rounds in range(MOST_ROUNDS):
        verdict = active.solve(run.scaling, most_steps, most_work)
        if verdict == OPTIMAL or active.steps:
            run.record(ACTIVE_SET)
            run.iterations += clip_steps(active.steps, most_steps)
            most_steps -= clip_steps(active.steps, most_steps)
        if verdict != OPTIMAL:
            break
        if rounds == 0 and active.is_shifted and most_steps:  # its centre was only a guess
            continue
        active.write_point(run.latest.point)
        run.judge()
        if run.conclusion() == SOLVED:
            run.keep_latest()
            return SOLVED
        # A nearly singular working set needs several corrections before its error begins to fall.
        if most_steps == 0 or not (active.set.is_sharp
                                   or run.latest.measures.error < PROGRESS * error):
            break
        error = run.latest.measures.error
    cdef double unit = run.settings.accuracy.absolute / tol
    if verdict == BLOCKED and active.relative_block(unit) > CLEARLY * tol:
        run.measure_data()
        run.need_certificates()
        run.certificates.restart()
        if run.certificates.proves_infeasible(active.values, active.x):
            run.data.form.image_of(active.x, active.values)
            active.write_point(run.latest.point)
            run.judge()
            run.keep_latest()
            return INFEASIBLE
    return RUNNING


cdef inline Py_ssize_t clip_steps(Py_ssize_t steps, Py_ssize_t most) noexcept nogil:
    """A solve with no change in the working set counts as one iteration."""
    return min(max(steps, 1), most)
