"""Solves or differentiates many programs of one pattern in turn, on one program's memory."""

cimport cython

from fastadmm_kernels.cones cimport Membership
from fastadmm_kernels.control cimport SOLVED, UPDATED, Run
from fastadmm_kernels.runtime cimport (
    Team, are_finite, checkpoint, copy, reading, seconds_now, writing,
)

cdef Py_ssize_t FIGURES = 7  # for each problem that is solved


@cython.final
cdef class Batch:
    """Each of P, q, A and the bounds is in `stacks` with one more axis, or else in `shared`.

    The two `patterns` have an entry wherever a problem has. A stack for a sparse pattern holds its
    values. No problem's outcome depends on the others, and one that does not fit is left undone.
    """

    cdef Arrays own
    cdef const double* starts[5]
    cdef Py_ssize_t[5] sizes
    cdef Py_ssize_t count, n, m
    cdef Data data
    cdef Solver solver
    cdef Adjoint adjoint
    cdef list held

    def __init__(self, tuple patterns, tuple stacks, tuple shared, Membership cones, host,
                 Py_ssize_t count, Py_ssize_t n, Py_ssize_t m, bint is_trusted):
        cdef Arrays common
        cdef Data data = Data()
        cdef Arrays* own = &self.own
        cdef Py_ssize_t i
        cdef int verdict
        self.count, self.n, self.m, self.held = count, n, m, [patterns, stacks]
        if not (read_arrays(patterns[0], None, patterns[1], None, None, n, m, own, self.held)
                and read_arrays(shared[0], shared[1], shared[2], shared[3], shared[4], n, m,
                                &common, self.held) and own.has_A == (m > 0)):
            return
        data.lay_out(own, n, False, host, Team(), cones)
        self.sizes = [own.P.count if own.has_P else 0, n, own.A.count if own.has_A else 0, m, m]
        for i in range(5):
            self.starts[i] = if_given(stacks[i], count * self.sizes[i])
        own.has_P, own.has_A = stacks[0] is not None, stacks[2] is not None
        own.has_lower, own.has_upper = stacks[3] is not None, stacks[4] is not None
        own.P.by_rows = own.A.by_rows = True
        if own.has_upper and count and not common.has_upper:  # a cone's offset must be finite
            common.has_upper, common.upper.each = cones is not None, self.starts[4]
        with nogil:
            verdict = data.take(&common, False, is_trusted)
        if verdict == ACCEPTED:
            self.data, self.solver = data, Solver(data)

    cdef int takes(self, Py_ssize_t k, bint is_trusted) except -1 nogil:
        checkpoint()
        self.own.P.entries, self.own.q = self.member(0, k), self.member(1, k)
        self.own.A.entries = self.member(2, k)
        self.own.lower.each, self.own.upper.each = self.member(3, k), self.member(4, k)
        if self.data.take(&self.own, False, is_trusted) != ACCEPTED:
            return False
        self.solver.begin_anew()
        return True

    cdef inline const double* member(self, int argument, Py_ssize_t k) noexcept nogil:
        cdef const double* stack = self.starts[argument]
        return stack if stack == NULL else stack + k * self.sizes[argument]

    cdef Py_ssize_t end_of(self, Py_ssize_t first, Py_ssize_t last) except -1:
        if not 0 <= first <= last <= self.count:
            raise ValueError("the range is not within the batch")
        return first if self.solver is None else last

    def solve(self, Settings settings not None, double spent, Py_ssize_t first, Py_ssize_t last,
              tuple starts, x, y, s, figures):
        """`starts` has x and y, or `None` for either. The slacks `s` may be `None` too.

        `figures` gets the iterations, objective, three measures, seconds, and the stages as digits.
        A problem that does not end as solved keeps zero iterations there.
        """
        cdef Py_ssize_t k, n = self.n, m = self.m
        cdef double began = seconds_now() - spent
        cdef const double* x0 = if_given(starts[0], self.count * n)
        cdef const double* y0 = if_given(starts[1], self.count * m)
        cdef double* points = writing(x, self.count * n)
        cdef double* multipliers = writing(y, self.count * m)
        cdef double* slacks = NULL if s is None else writing(s, self.count * m)
        cdef double* out = writing(figures, self.count * FIGURES)
        if (last := self.end_of(first, last)) == first:
            return
        self.solver.criterion.settings = settings
        if self.data.cones is not None:
            self.solver.run.stops = at_any_stall
        with nogil:
            for k in range(first, last):
                if (spent := seconds_now() - began) >= settings.time_limit:
                    break
                if (not self.takes(k, False) or self.data.hessian.is_doubtful
                        or slacks == NULL and self.data.may_have_intercept()):
                    continue
                self.start_at(x0 if x0 == NULL else x0 + k * n, y0 if y0 == NULL else y0 + k * m)
                if self.solver.solve(spent) == SOLVED:
                    self.write_answer(points + k * n, multipliers + k * m,
                                      slacks if slacks == NULL else slacks + k * m)
                    write_figures(self.solver.run, self.solver.criterion,
                                  seconds_now() - began - spent, out + k * FIGURES)

    cdef int start_at(self, const double* x, const double* y) except -1 nogil:
        """A problem that had no answer in the earlier batch starts cold."""
        if x == NULL and y == NULL or x != NULL and not are_finite(x, self.n):
            return 0
        return self.solver.start_at(x, y, UPDATED)

    cdef void write_answer(self, double* x, double* y, double* s) noexcept nogil:
        copy(x, self.solver.criterion.best_point.x, self.n)
        self.solver.criterion.write_multipliers(self.solver.criterion.best_point,
                                                self.solver.criterion.latest_point.y, y)
        if s != NULL:
            self.solver.criterion.write_slacks(self.solver.criterion.best_point, y, s)

    def differentiate(self, Py_ssize_t first, Py_ssize_t last, tuple given, tuple found,
                      unsigned char[::1] is_left):
        """`given` has x, y, dx and dy, and `found` gets u, v and the lower bounds' gradient.

        It does the problems that are marked in `is_left`, and clears their marks.
        """
        cdef Py_ssize_t k, n = self.n, m = self.m
        cdef const double* x = reading(given[0], self.count * n)
        cdef const double* y = reading(given[1], self.count * m)
        cdef const double* dx = reading(given[2], self.count * n)
        cdef const double* dy = reading(given[3], self.count * m)
        cdef double* u = writing(found[0], self.count * n)
        cdef double* v = writing(found[1], self.count * m)
        cdef double* lower = writing(found[2], self.count * m)
        if (last := self.end_of(first, last)) == first or is_left.shape[0] != self.count:
            return
        self.adjoint = self.adjoint or Adjoint(self.solver)
        with nogil:
            for k in range(first, last):
                if is_left[k] and self.takes(k, True):
                    self.adjoint.solve(x + k * n, y + k * m, dx + k * n, dy + k * m,
                                       self.own.has_P or self.own.has_A, u + k * n, v + k * m,
                                       lower + k * m)
                    is_left[k] = False


cdef const double* if_given(array, Py_ssize_t size) except? NULL:
    if array is None:
        return NULL
    return reading(array, size)


def at_any_stall():
    """A cone program that stalls is solved apart, where its cones can be rescaled."""
    return True


cdef void write_figures(Run run, ProgramCriterion criterion, double seconds,
                        double* out) noexcept nogil:
    cdef Py_ssize_t k
    out[0], out[2] = run.iterations, run.best.measures.primal
    out[1] = criterion.objective(criterion.best_point, run.best.measures.objective)
    out[3], out[4], out[5], out[6] = run.best.measures.dual, run.best.measures.gap, seconds, 0
    for k in range(run.stage_count):
        out[6] = 10 * out[6] + run.stage_numbers[k] + 1
