"""The two stages that pivot: from an answer to a vertex, and from the last vertex to new data's."""

from libc.math cimport INFINITY

from fastadmm_kernels.control cimport COLD, ITERATION_LIMIT, RUNNING, SOLVED, Run
from fastadmm_kernels.form cimport Point
from fastadmm_kernels.runtime cimport copy, count_nonzero, view

from fastadmm_kernels.simplex import Crossover

# In equilibrated units. The second is for a basis whose point fails the criterion at the first.
cdef tuple PIVOT_TOLERANCES = (1e-9, 1e-12)
# Fractions of a solve from cold, for what is not needed: exact multipliers at a vertex that has
# passed, and pivots from the last answer, which Newton steps would otherwise start from.
cdef double POLISH_SHARE = 0.1, RESTART_SHARE = 0.25
cdef double SLIGHT_PIVOTING = 2e5  # about a tenth of a millisecond
cdef double MOST_PIVOTING = 1e3  # solves from cold, after which a crossover has failed


cdef bint is_linear(Data data) noexcept nogil:
    return (data.hessian.is_diagonal and data.cones is None
            and not count_nonzero(data.hessian.diagonal, data.variables))


cdef int to_vertex(Solver solver, int status) except -1 nogil:
    """Any other status than SOLVED passes through. The best point stays if this fails."""
    if status != SOLVED or not solver.criterion.settings.wants_vertex or solver.holder == PIVOTS:
        return status
    solver.measure_data()
    with gil:
        if cross_over(solver):
            return solver.run.reported(SOLVED, 0.0)
    return solver.run.limit_reached() or ITERATION_LIMIT


cdef int cross_over(Solver solver) except -1:
    cdef Run run = solver.run
    cdef double scale = max(run.work, solver.cold_work) + SLIGHT_PIVOTING / POLISH_SHARE
    run.add_stage("crossover")
    run.remark("a crossover to a vertex")
    simplex = loaded(solver)
    guess_basis(solver)
    if not simplex.push_primal(INFINITY, run.seconds_left()):
        return False
    cdef bint has_passed = takes_vertex(solver)
    solver.has_basis = pivots_to_answer(solver, scale * (POLISH_SHARE if has_passed else MOST_PIVOTING))
    return has_passed or solver.has_basis


cdef int by_pivots(Solver solver) except -1 nogil:
    """RUNNING if it does not suit, or takes too long. Each failure doubles the solves it sits out."""
    cdef bint has_basis = solver.has_basis
    solver.has_basis = False
    if not (solver.start != COLD and solver.criterion.settings.chooses_algorithm and solver.run.tol > 0
            and is_linear(solver.data) and not solver.run.limit_reached()):
        return RUNNING
    solver.pivot_wait -= solver.pivot_wait > 0
    if solver.pivot_wait:
        return RUNNING
    solver.measure_data()
    with gil:
        solver.has_basis = restart(solver, has_basis and solver.holder != NOBODY)
    if not solver.has_basis:
        solver.pivot_failures = min(solver.pivot_failures + 1, 6)
        solver.pivot_wait = 1 << solver.pivot_failures
        solver.holder = NOBODY if solver.holder == PIVOTS else solver.holder
        return RUNNING
    solver.holder, solver.pivot_failures = PIVOTS, 0
    return solver.run.reported(SOLVED, 0.0)


cdef int restart(Solver solver, bint has_basis) except -1:
    cdef Run run = solver.run
    cdef double cold = solver.cold_work or guessed_admm_work(solver.data, run.tol)
    cdef double allowed = RESTART_SHARE * cold + SLIGHT_PIVOTING
    run.add_stage("simplex")
    run.remark("pivots from the last answer")
    has_basis = has_basis and solver.simplex is not None
    simplex = loaded(solver)
    allowed += simplex.work
    if not has_basis:
        guess_basis(solver)
        if not simplex.push_primal(allowed - simplex.work, run.seconds_left()):
            return False
    if not pivots_to_answer(solver, allowed - simplex.work):
        return False
    run.iterations += 1
    return True


cdef loaded(Solver solver):
    if solver.simplex is None:
        solver.simplex = Crossover(solver.criterion.scaling)
    solver.simplex.load(view(solver.data.slope, solver.data.variables), *solver.data.folding.bounds)
    return solver.simplex


cdef int guess_basis(Solver solver) except -1:
    cdef Point best = solver.criterion.best_point
    solver.simplex.guess_basis(view(best.z, solver.data.form.size),
                               view(best.y, solver.data.form.size))
    return 0


cdef int pivots_to_answer(Solver solver, double most_work) except -1:
    most_work += solver.simplex.work
    for tolerance in PIVOT_TOLERANCES:
        if not solver.simplex.optimise(most_work - solver.simplex.work, solver.run.seconds_left(),
                                       tolerance):
            return False
        if takes_vertex(solver):
            return True
    return False


cdef int takes_vertex(Solver solver) except -1:
    """Judge the basis's point. If it passes, it becomes the best, however good that was."""
    cdef Run run = solver.run
    cdef Point point = solver.criterion.latest_point
    cdef Py_ssize_t size = solver.data.form.size
    solver.simplex.write_point(view(point.z, size), view(point.y, size))
    copy(point.x, point.z, solver.data.variables)
    solver.criterion.can_go_on = False
    with nogil:
        run.measure(None)
        if run.latest.passes:
            run.best = run.latest
            solver.criterion.keep_latest()
    return run.latest.passes
