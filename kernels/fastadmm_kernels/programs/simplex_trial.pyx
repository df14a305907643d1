"""The stage that tries the dual simplex method on a large linear program whose factor is costly.

Where a basis has sparse factors, it ends before a few Newton steps would. It gets a share of what
those steps would cost, and more for as long as its infeasible rows dwindle fast enough.
"""

from fastadmm_kernels.control cimport COLD, RUNNING, Run
from fastadmm_kernels.linalg cimport KKT, Rows
from fastadmm_kernels.runtime cimport clear, dot

# These three are in passes over the matrix.
cdef double COSTLY_FACTOR = 20  # with a cheaper factorisation, Newton steps are seldom beaten
cdef double STEP_PASSES = 15  # a Newton step, apart from its factorisation
cdef double ORDERING_PASSES = 300  # ordering a matrix with long rows and columns
cdef double TYPICAL_STEPS = 35
# Fractions of the cost of Newton steps: the first slice of the trial, and the most in all.
cdef double FIRST_SLICE = 0.15, WHOLE_TRIAL = 0.8
cdef double LONGEST_FIRST_SLICE = 500  # passes; most trials that succeed show progress by then


cdef bint may_try_simplex(Solver solver) noexcept nogil:
    """A larger program would need too many pivots, and a loose tolerance suits Halpern's."""
    return solver.start == COLD and solver.run.tol < LOOSE and pass_work(solver.data) < 2*HUGE_WORK


cdef double unordered_newton_passes(Data data) except -1:
    """The cost of Newton steps, if the lines' lengths alone show the factor to be costly; or 0.

    Eliminating either all rows or all variables first costs the sum of their squared lengths.
    """
    cdef const Rows* rows = &data.A.rows
    cdef double* counts = data.hessian.work
    cdef double by_rows = 0
    cdef Py_ssize_t i, p
    clear(counts, data.variables)
    for i in range(rows.count):
        by_rows += <double>(rows.starts[i + 1] - rows.starts[i]) ** 2
    for p in range(rows.starts[rows.count]):
        counts[rows.places[p]] += 1
    cdef double passes = min(by_rows, dot(counts, counts, data.variables)) / pass_work(data)
    if passes < COSTLY_FACTOR:
        return 0
    return ORDERING_PASSES + TYPICAL_STEPS * (STEP_PASSES + 2 * passes)


cdef double newton_passes(Data data, KKT linear) noexcept:
    """The same, from the analysis. That is `None` if it was given up as too costly."""
    cdef double passes = CHEAP if linear is None else linear.factor_work / pass_work(data)
    if passes < COSTLY_FACTOR or linear is not None and linear.structure:
        return 0
    return TYPICAL_STEPS * (STEP_PASSES + passes)


cdef int by_simplex(Solver solver, double passes) except -1:
    """RUNNING if it is given up. Newton steps would cost so many `passes`."""
    cdef Run run = solver.run
    cdef double newton_work = passes * pass_work(solver.data)
    cdef double first_passes = min(FIRST_SLICE * passes, LONGEST_FIRST_SLICE)
    cdef double first_slice = first_passes * pass_work(solver.data)
    if not passes or run.limit_reached():
        return RUNNING
    run.add_stage("simplex")
    run.remark("the dual simplex method")
    solver.simplex = None
    loaded(solver).start_at_slacks()
    if not pivots_in_slices(solver, 0, first_slice, WHOLE_TRIAL * newton_work):
        solver.simplex = None
        return RUNNING
    solver.has_basis, run.work = True, newton_work
    return settled_by_pivots(solver)
