"""The stage that solves a presolved copy of the program, and judges on the original."""

from libc.math cimport INFINITY

from fastadmm_kernels.control cimport (
    ADMM, COLD, DIVERGED, INFEASIBLE, PRESOLVE, RUNNING, SOLVED, UNBOUNDED,
)
from fastadmm_kernels.form cimport Point, copy_point

cdef double PRESOLVED_SHARE = 0.9  # if more of the work is left, a second set-up does not pay
# For a program of repeated blocks.
cdef Py_ssize_t FEWEST_KEPT = 1000  # variables and rows; a smaller one gains little from its blocks
cdef double FEW_COPIES = 0.98  # copies stay if more of the work would be left; they slow the steps
cdef double MOST_FORGONE = 0.4  # if the rules remove more of a sample, they are worth the blocks


cdef int by_presolve(Solver solver) except -1 nogil:
    """RUNNING if it does not suit, or the restored answer fails. It is then not tried again."""
    cdef bint is_cold = solver.start == COLD
    cdef int status = RUNNING
    cdef bint suits = is_cold or solver.holder == PRESOLVE or (
        solver.holder != ADMM and is_linear(solver.data)
    )
    if (solver.may_presolve and suits and solver.run.tol > 0
            and solver.data.A.count >= solver.criterion.settings.least_presolved
            and not solver.run.limit_reached()):
        solver.measure_data()
        with gil:
            if (is_cold or solver.restorer is None or solver.has_new_data
                    or solver.criterion.lowered):
                solver.may_presolve, solver.has_new_data = presolve(solver), False
        status = solve_presolved(solver) if solver.may_presolve else RUNNING
        solver.may_presolve = status != RUNNING
    if status != RUNNING:
        solver.holder = PRESOLVE
    elif solver.restorer is not None:
        with gil:
            solver.restorer, solver.presolved, solver.holder = None, None, NOBODY
    return status


cdef int presolve(Solver solver) except -1:
    """False if it is not worth using. An updated QP keeps its factor, so it must lose the same."""
    cdef Reduction reduction = Reduction(solver.data)
    cdef Solver inner = solver.presolved
    cdef double most = PRESOLVED_SHARE if solver.criterion.settings.least_presolved else 1.0
    if solver.keeps_blocks:
        reduction.remove_copies()
    elif may_keep_blocks(solver) and reduction.repeats():
        if keep_blocks(solver, reduction):
            return solver.presolved is not None
        reduction = None  # before the next is made, since a draft is large
        return presolve(solver)
    else:
        reduction.apply_rules()
    if not (reduction.share < most or solver.keeps_blocks) or (
        reduction.size == solver.data.form.size
    ):
        return False
    if solver.restorer is not None and not reduction.keeps_the_same(solver.restorer.reduction):
        if solver.start != COLD and not is_linear(solver.data):
            return False
        inner = None
    solver.presolved, solver.restorer = None, Restorer(solver.run, reduction)
    data = reduction.reduced(None if inner is None else inner.data) if reduction.variables else None
    reduction.draft = None
    if data is not None:
        adopt(solver, inner or Solver(data))
    return data is not None or reduction.variables == 0


cdef int adopt(Solver solver, Solver inner) except -1:
    solver.presolved, inner.run.observer, inner.is_presolved = inner, solver.restorer, True
    inner.criterion.scaling.high_costs_matter = True  # only the original lowers costs
    inner.keeps_blocks = solver.keeps_blocks
    return 0


cdef bint may_keep_blocks(Solver solver) noexcept:
    """It is asked once, and only where the caller has left the choice to us."""
    return (not solver.has_sought_blocks and solver.criterion.settings.least_presolved
            and solver.criterion.settings.chooses_algorithm and solver.admm is None
            and solver.data.form.size >= FEWEST_KEPT and solver.data.A.rows.places != NULL
            and not is_huge_and_wide(solver.data))


cdef bint keep_blocks(Solver solver, Reduction reduction) except -1:
    """Remove no more than the copies, if that leaves repeated blocks with little to presolve.

    The other rules depend on each block's own data. They would make the blocks differ, and take
    longer than the Newton steps that they save.
    """
    cdef Solver kept = solver
    solver.has_sought_blocks = True
    reduction.remove_copies()
    if reduction.share < FEW_COPIES:
        if not reduction.variables or (data := reduction.reduced(None)) is None:
            return False
        kept = Solver(data)
        kept.take_changes()
    if reduction.sampled_yield() > MOST_FORGONE:
        return False
    reduction.draft = None
    if kept.switching is not None:
        solver.keeps_blocks = kept.switching.linear.is_repeated
        return solver.keeps_blocks
    kept.analysed = repeated_blocks(kept.data)
    solver.keeps_blocks = kept.analysed is not None
    if solver.keeps_blocks and kept is not solver:
        solver.restorer = Restorer(solver.run, reduction)
        adopt(solver, kept)
    return solver.keeps_blocks


cdef bint gives_up_blocks(Solver solver) noexcept nogil:
    """After Newton steps have stalled on the blocks, prepare to start again with every rule."""
    if not solver.has_stalled:
        return False
    solver.has_stalled = solver.keeps_blocks = False
    solver.may_presolve = solver.may_multiply = True
    with gil:
        solver.restorer = solver.presolved = solver.admm = solver.run.algorithm = None
    return True


cdef int solve_presolved(Solver solver) except -1 nogil:
    cdef int status = RUNNING
    solver.restorer.begin()
    solver.run.remark("the presolved program")
    if solver.presolved is None:
        solver.run.iterations += 1
        solver.restorer.judge(NULL, NULL)
        return solver.run.reported(SOLVED, 0.0) if solver.run.conclusion() == SOLVED else RUNNING
    with gil:
        solver.presolved.criterion.settings = solver.criterion.settings.for_presolved(
            solver.run.iterations
        )
    solver.presolved.run.cold_distance = INFINITY  # the original's run judges a start's size
    if solver.start == COLD:
        solver.presolved.forget()
    elif solver.holder != PRESOLVE or solver.presolved.start == COLD:
        pass_start_on(solver)
    try:
        status = solver.presolved.solve(solver.run.elapsed())
    finally:
        solver.restorer.count(solver.presolved.run)
        solver.run.work += solver.presolved.run.work
        if status == RUNNING and solver.presolved.run.best.check:  # it was cut off at a deadline
            solver.restorer.judge_inner(solver.presolved.criterion, True)
    solver.has_stalled, solver.presolved.has_stalled = solver.presolved.has_stalled, False
    if status == SOLVED or solver.has_stalled:
        return status
    if solver.presolved.run.best.check:
        solver.restorer.judge_inner(solver.presolved.criterion,
                                    status != INFEASIBLE and status != UNBOUNDED)
    else:  # its bounds contradict each other
        solver.restorer.judge(NULL, NULL)
    if status == INFEASIBLE or status == UNBOUNDED:
        if not solver.restorer.proves(solver.presolved.criterion, status):
            return solver.run.limit_reached()
        if status == INFEASIBLE:
            return status
        return solver.criterion.classify(True, solver.run.seconds_left())
    if status == DIVERGED or solver.restorer.has_given_up():
        return solver.run.limit_reached()
    return status


cdef int pass_start_on(Solver solver) except -1 nogil:
    cdef Point spare = solver.criterion.latest_point
    copy_point(solver.data.form, spare, solver.criterion.best_point)
    solver.restorer.reduction.reduce(spare.x, spare.y, solver.restorer.lifted,
                                     solver.restorer.multipliers)
    return solver.presolved.start_at(solver.restorer.lifted, solver.restorer.multipliers,
                                     solver.start)
