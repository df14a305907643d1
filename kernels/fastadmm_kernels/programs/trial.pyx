"""The stage that tries the Halpern iteration on a large problem, before any factorisation."""

from fastadmm_kernels.blocks cimport ANY_BLOCKS, ANY_FACTOR, REPEATED_BLOCKS
from fastadmm_kernels.control cimport COLD, HALPERN, RUNNING
from fastadmm_kernels.form cimport Point
from fastadmm_kernels.linalg cimport KKT
from fastadmm_kernels.runtime cimport copied

cdef double LEAST_WORK = 1e5  # where a pass costs less, a whole Newton finish seldom takes a second
cdef double LEAST_TRIED_WORK = 8e3  # below it, setting a trial up costs more than Newton steps
# Passes that a factorisation may cost, up to which a failed trial would add a tenth to the run.
cdef double CHEAP = 150
cdef double CHEAP_IF_SMALL = 70  # the same for a program that is not `is_large`
# Where a pass costs more, the work around each factorisation is slow enough to make a trial
# worthwhile if that tends to succeed: at a loose tolerance, or with few variables in the basis.
cdef double HUGE_WORK = 2e6
cdef double LOOSE = 1e-5
cdef double WIDE = 50  # variables for each row


cpdef bint is_large(double work) noexcept nogil:
    """Whether a trial is thought of at all, if one iteration has this cost."""
    return work > LEAST_WORK


cpdef bint beats_any_factor(double work, double tol, double variables, double rows) noexcept nogil:
    """For a linear program: whether a trial is worthwhile even if the factor is thin."""
    return work > HUGE_WORK and (tol >= LOOSE or variables > WIDE * rows)


cdef bint is_large_linear(Data data) noexcept nogil:
    return is_large(pass_work(data)) and is_sparse_linear(data)


cdef bint is_huge_and_wide(Data data) noexcept nogil:
    """Then a trial is worthwhile at any tolerance, even where the blocks repeat."""
    return beats_any_factor(pass_work(data), 0, data.variables, data.A.rows.count)


cdef KKT cheap_solver(Data data, double tol):
    """The linear solver that makes a trial needless, or `None`."""
    if is_huge_and_wide(data):
        return None
    # Repeated blocks are factored so fast that a loose tolerance does not call for a trial.
    cdef bint is_huge = beats_any_factor(pass_work(data), tol, data.variables, data.A.rows.count)
    return within(data, CHEAP if is_large_linear(data) else CHEAP_IF_SMALL,
                  ANY_BLOCKS if is_huge else ANY_FACTOR)


cdef KKT repeated_blocks(Data data):
    """The linear solver, if nearly all of the program is in repeated blocks and it is cheap."""
    return within(data, CHEAP, REPEATED_BLOCKS)


cdef int by_halpern(Solver solver) except -1 nogil:
    """RUNNING if it does not suit, or gives up. It is then not tried again."""
    cdef int status = RUNNING
    if not (solver.may_multiply and solver.admm is None and solver.run.tol > 0
            and solver.criterion.settings.chooses_algorithm and is_sparse_linear(solver.data)
            and pass_work(solver.data) > LEAST_TRIED_WORK):
        return RUNNING
    solver.measure_data()
    with gil:
        if solver.holder != HALPERN and (status := analyse_or_pivot(solver)) != RUNNING:
            return status
        if solver.analysed is None:
            begin_halpern(solver)
    if solver.analysed is None:
        status = solver.iterate()
        with gil:
            solver.run.algorithm = None
    solver.may_multiply = status != RUNNING
    return status


cdef int analyse_or_pivot(Solver solver) except -1:
    """RUNNING unless the simplex method ends the run. It is tried once, before or after that."""
    cdef bint may_pivot = is_large_linear(solver.data) and may_try_simplex(solver)
    if solver.keeps_blocks and solver.analysed is not None:
        return RUNNING
    cdef double passes = unordered_newton_passes(solver.data) if may_pivot else 0.0
    cdef int status = by_simplex(solver, passes)
    if status != RUNNING:
        return status
    solver.analysed = cheap_solver(solver.data, solver.run.tol)
    if may_pivot and not passes:
        return by_simplex(solver, newton_passes(solver.data, solver.analysed))
    return RUNNING


cdef int begin_halpern(Solver solver) except -1:
    cdef Point best = solver.criterion.best_point
    cdef Py_ssize_t n = solver.data.variables, size = solver.data.form.size
    start = None
    if solver.start != COLD:
        start = copied(best.x, n), copied(best.z, size), copied(best.y, size)
    solver.holder, solver.criterion.can_go_on = HALPERN, not solver.is_presolved
    solver.run.forget_progress()
    solver.run.hand_over(solver.data.hessian.host.halpern(
        copied(solver.data.slope, n), solver.data.A.arrays(), solver.data.folding.bounds,
        solver.data.hessian.team.threads, start,
    ))
    return 0
