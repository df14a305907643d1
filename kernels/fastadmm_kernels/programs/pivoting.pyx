"""The stages that pivot from a point: to a vertex, to new data's answer, or past a stall."""

from libc.math cimport INFINITY

from fastadmm_kernels.control cimport (
    GUESS, ITERATION_LIMIT, RESUMED, RUNNING, SOLVED, UPDATED, Run,
)
from fastadmm_kernels.form cimport Point
from fastadmm_kernels.runtime cimport copy, count_nonzero, view

from fastadmm_kernels.simplex import Crossover

# In equilibrated units. The second is for a basis whose point fails the criterion at the first.
cdef tuple PIVOT_TOLERANCES = (1e-9, 1e-12)
# These are fractions of a solve from cold. The first is for exact multipliers, at a vertex that has
# passed. The others are for pivots after an update, which must leave time for Newton steps.
cdef double POLISH_SHARE = 0.1, FIRST_RESTART = 0.2, WHOLE_RESTART = 0.6
cdef double SLICE_GROWTH = 0.4  # a later slice of pivots, as a fraction of the work so far
cdef double SLIGHT_PIVOTING = 2e5  # about a tenth of a millisecond
cdef double NEAR_GAP = 0.1  # further from the answer, a point says little of the basis
# Pivots are tried from a first-order point at this error, and again at each tenth of it. They get
# these multiples of the work so far.
cdef double ROUGH_ERROR = 3e-3, FIRST_SHORTCUT = 0.5, WHOLE_SHORTCUT = 2
cdef double MOST_SHORTCUT_WORK = 5e5  # of a pass; a larger basis can be too costly to factor once
cdef double TIED_SHARE = 0.03  # of the rows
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
    cdef double began = simplex.work
    guess_basis(solver)
    if not simplex.push_primal(INFINITY, run.seconds_left()):
        return False
    cdef bint has_passed = takes_vertex(solver)
    cdef double allowed = scale * (POLISH_SHARE if has_passed else MOST_PIVOTING)
    if has_passed and simplex.work - began > allowed:  # its factors are too dense for more
        return True
    solver.has_basis = pivots_to_answer(solver, allowed)
    return has_passed or solver.has_basis


cdef int by_pivots(Solver solver) except -1 nogil:
    """RUNNING if it is unsuited or too slow. Each failure doubles the solves that it sits out."""
    cdef bint has_basis = solver.has_basis
    solver.has_basis = False
    # A caller's bare x, or a run that is resumed, should lead to an answer near that point.
    cdef bint suits = solver.start == UPDATED or solver.start == RESUMED and has_basis or (
        solver.start == GUESS
        and count_nonzero(solver.criterion.best_point.y, solver.data.form.size)
    )
    if not (suits and solver.criterion.settings.chooses_algorithm and solver.run.tol > 0
            and is_linear(solver.data) and not solver.run.limit_reached()):
        return RUNNING
    solver.pivot_wait -= solver.pivot_wait > 0
    if solver.pivot_wait:
        return RUNNING
    solver.measure_data()
    solver.run.begin_attempt(RESUMED)  # the data alone decide a vertex, however large its start was
    cdef double cold = solver.cold_work or guessed_admm_work(solver.data, solver.run.tol)
    with gil:
        solver.has_basis = restart(solver, has_basis and solver.holder != NOBODY,
                                   FIRST_RESTART * cold + SLIGHT_PIVOTING, WHOLE_RESTART * cold)
    if not solver.has_basis:
        solver.pivot_failures = min(solver.pivot_failures + 1, 6)
        solver.pivot_wait = 1 << solver.pivot_failures
        solver.holder = NOBODY if solver.holder == PIVOTS else solver.holder
        return RUNNING
    return settled_by_pivots(solver)


cdef int past_stall(Solver solver) except -1 nogil:
    """For Newton steps that have failed near the answer. RUNNING if pivots fail too."""
    if not (is_linear(solver.data) and solver.criterion.settings.chooses_algorithm
            and solver.run.best.measures.gap < NEAR_GAP and not solver.run.limit_reached()):
        return RUNNING
    with gil:
        solver.has_basis = restart(solver, False, solver.run.work + SLIGHT_PIVOTING, 0)
    solver.criterion.can_go_on = not solver.is_presolved
    return settled_by_pivots(solver) if solver.has_basis else RUNNING


cdef int past_slow_tail(Solver solver, double* tried_error) except -1 nogil:
    """For the Halpern iteration, which finds the basis long before the digits. Or RUNNING."""
    cdef double error = solver.run.best.measures.error, work = pass_work(solver.data)
    if not (10 * solver.run.tol < error < min(ROUGH_ERROR, tried_error[0] / 10)
            and work < MOST_SHORTCUT_WORK and not solver.run.limit_reached()):
        return RUNNING
    if not looks_basic(solver.data, solver.criterion.best_point):
        return RUNNING
    tried_error[0], work = error, work * (solver.run.iterations - solver.run.origin)
    with gil:
        solver.has_basis = restart(solver, False, FIRST_SHORTCUT * work, WHOLE_SHORTCUT * work)
    solver.criterion.can_go_on = not solver.is_presolved
    return settled_by_pivots(solver) if solver.has_basis else RUNNING


cdef bint looks_basic(Data data, Point point) noexcept nogil:
    """A vertex with no ties has one multiplier for each variable. Ties would take many pivots."""
    cdef Py_ssize_t surplus = count_nonzero(point.y, data.form.size) - data.variables
    return max(surplus, -surplus) <= TIED_SHARE * data.A.rows.count


cdef int settled_by_pivots(Solver solver) except -1 nogil:
    cdef int status = solver.run.reported(SOLVED, 0.0)
    if status != RUNNING:
        solver.holder, solver.pivot_failures = PIVOTS, 0
    return status


cdef int restart(Solver solver, bint has_basis, double first_slice, double whole) except -1:
    cdef Run run = solver.run
    run.add_stage("simplex")
    run.remark("pivots from the best point")
    has_basis = has_basis and solver.simplex is not None
    simplex = loaded(solver)
    cdef double began = simplex.work
    if not has_basis:
        guess_basis(solver)
        if not simplex.push_primal(first_slice, run.seconds_left()):
            return False
    return pivots_in_slices(solver, began, first_slice, whole)


cdef int pivots_in_slices(Solver solver, double began, double first_slice, double whole) except -1:
    """Past its first slice of work, it goes on only if it seems set to end within the `whole`."""
    simplex = solver.simplex
    cdef double spent, allowed = began + first_slice - simplex.work
    while not pivots_to_answer(solver, allowed):
        spent = simplex.work - began
        if (not simplex.was_cut_short or solver.run.limit_reached()
                or spent >= simplex.progress() * whole):
            return False
        allowed = SLICE_GROWTH * spent
    solver.run.iterations += 1
    return True


cdef loaded(Solver solver):
    if solver.simplex is None:
        solver.simplex = Crossover(solver.criterion.scaling)
    solver.simplex.load(view(solver.data.slope, solver.data.variables), *solver.data.folding.bounds,
                        solver.criterion.scaling.primal, solver.criterion.scaling.dual)
    return solver.simplex


cdef int guess_basis(Solver solver) except -1:
    cdef Point best = solver.criterion.best_point
    solver.data.form.image_of(best.x, best.image)  # so that a row which x breaks is basic
    solver.simplex.guess_basis(view(best.image, solver.data.form.size),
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
