"""Solves many quadratic programs of one shape in turn, on one program's memory."""

from fastadmm_kernels.control cimport SOLVED, Run
from fastadmm_kernels.runtime cimport Team, checkpoint, copy, reading, seconds_now


def solve_range(tuple patterns, tuple stacks, tuple shared, host, Settings settings not None,
                double spent, Py_ssize_t first, Py_ssize_t last, double[:, ::1] x, double[:, ::1] y,
                double[:, ::1] figures):
    """Each of P, q, A and the bounds is in `stacks` with one more axis, or else in `shared`.

    `patterns` has an entry wherever a problem has. Each problem starts cold, so its answer does not
    depend on the others. `figures` gets the iterations, objective, three measures, seconds, and the
    stages as digits. A problem that does not end as solved keeps zero iterations there.
    """
    cdef Arrays common, own
    cdef Py_ssize_t i, k, n = x.shape[1], m = y.shape[1], count = x.shape[0]
    cdef Py_ssize_t[5] sizes = [n * n, n, m * n, m, m]
    cdef const double* starts[5]
    cdef Data data = Data()
    cdef double began = seconds_now() - spent
    held = []
    if not (0 <= first <= last <= count == y.shape[0] == figures.shape[0]
            and figures.shape[1] == 7):
        raise ValueError("the outputs do not fit the range")
    if not read_arrays(patterns[0], None, patterns[1], None, None, n, m, &own, held):
        return
    if not read_arrays(shared[0], shared[1], shared[2], shared[3], shared[4], n, m, &common, held):
        return
    if (own.has_A != (m > 0) or own.has_P and stacks[0] is not None and own.P.starts != NULL
            or own.has_A and stacks[2] is not None and own.A.starts != NULL):
        return
    data.lay_out(&own, n, False, host, Team())
    for i in range(5):
        starts[i] = NULL
        if stacks[i] is not None:
            starts[i] = reading(stacks[i], count * sizes[i])
    own.has_P, own.has_A, own.has_lower, own.has_upper = [starts[i] != NULL for i in (0, 2, 3, 4)]
    own.P.by_rows = own.A.by_rows = True
    cdef Solver solver = Solver(data)
    cdef ProgramCriterion criterion = solver.criterion
    criterion.settings = settings
    with nogil:
        if data.take(&common, False, False) != ACCEPTED:
            last = first
        for k in range(first, last):
            checkpoint()
            own.P.entries = at_problem(starts[0], k, n * n)
            own.A.entries = at_problem(starts[2], k, m * n)
            own.q = at_problem(starts[1], k, n)
            own.lower.each = at_problem(starts[3], k, m)
            own.upper.each = at_problem(starts[4], k, m)
            spent = seconds_now() - began
            if spent >= settings.time_limit:
                break
            if (data.take(&own, False, False) != ACCEPTED or data.may_have_intercept()
                    or data.hessian.is_doubtful):
                continue
            solver.begin_anew()
            if solver.solve(spent) == SOLVED:
                copy(&x[k, 0], criterion.best_point.x, n)
                if m:
                    criterion.write_multipliers(criterion.best_point, criterion.latest_point.y,
                                                &y[k, 0])
                write_figures(solver.run, criterion, seconds_now() - began - spent, &figures[k, 0])


cdef inline const double* at_problem(const double* stack, Py_ssize_t k,
                                     Py_ssize_t size) noexcept nogil:
    return stack if stack == NULL else stack + k * size


cdef void write_figures(Run run, ProgramCriterion criterion, double seconds,
                        double* out) noexcept nogil:
    cdef Py_ssize_t k
    out[0], out[2] = run.iterations, run.best.measures.primal
    out[1] = criterion.objective(criterion.best_point, run.best.measures.objective)
    out[3], out[4], out[5], out[6] = run.best.measures.dual, run.best.measures.gap, seconds, 0
    for k in range(run.stage_count):
        out[6] = 10 * out[6] + run.stage_numbers[k] + 1
