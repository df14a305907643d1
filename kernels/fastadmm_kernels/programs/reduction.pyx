"""Presolves a program's data, gives the smaller program, and maps its answers back.

The rules edit a `Draft` from a queue, under a limit on work that keeps presolve linear. Propagated
bounds only serve to drop rows and to free variables, because tighter bounds slow Newton steps.
"""

cimport cython
from libc.stdint cimport int32_t
from libc.string cimport memcmp

from fastadmm_kernels.blocks cimport has_period
from fastadmm_kernels.linalg cimport Rows, column_of
from fastadmm_kernels.presolve cimport (
    Draft, Line, ParallelLines, Postsolve, reduce_column, reduce_row, solve_doubleton,
)
from fastadmm_kernels.runtime cimport Kernel, checkpoint, clear, copy, each_of

# Visits to each entry, after which presolve ends. That keeps its time linear; few need over ten.
cdef double PRESOLVE_PASSES = 40
# A fraction of what is left, which a round must remove to earn another.
cdef double WORTHWHILE = 0.01
# Among so many lines, a sample shows whether to look for parallel ones. It must find some and, if
# the other rules have found little, many.
cdef Py_ssize_t MANY_LINES = 10_000, SAMPLE_PERIOD = 16


@cython.final
cdef class Reduction(Kernel):
    """`kept` lists the `size` entries of (x, Gx) that stay. They are this `share` of the work.

    Those are known after `apply_rules` or `remove_copies`.
    """

    def __init__(self, Data original not None):
        cdef Draft draft = Draft()
        self.original, self.draft = original, draft
        draft.allocate_for(&original.A.rows)
        copy(draft.diagonal, original.hessian.diagonal, draft.variables)
        draft.hessian = NULL if original.hessian.is_diagonal else &original.hessian.stored.rows
        self.stack = Postsolve(draft.variables, draft.size)
        self.kept, self.numbers = self.short_index_scratch(draft.size), draft.queue
        with nogil:
            draft.load(&original.A.rows, original.folding.low, original.folding.high,
                       original.slope)

    cdef int apply_rules(self) except -1:
        cdef Draft draft = self.draft
        cdef ParallelLines parallel = ParallelLines(draft, self.stack, self.original.hessian.team)
        cdef Py_ssize_t before
        cdef bint goes_on = True
        with nogil:
            draft.enqueue_all()
            while self.empty_queue(self.stack) and goes_on:
                before = self.stack.count
                if draft.size > MANY_LINES:
                    parallel.reduce(SAMPLE_PERIOD)
                    if self.stack.count == before or (
                        self.stack.count < WORTHWHILE * draft.size
                        and (self.stack.count - before) * SAMPLE_PERIOD < WORTHWHILE * draft.size
                    ):
                        break
                parallel.reduce(1)
                goes_on = self.stack.count - before > WORTHWHILE * (draft.size - before)
            self.number_kept()
        return 0

    cdef int empty_queue(self, Postsolve stack) except -1 nogil:
        """False if the limit on work comes first."""
        cdef double most_work = PRESOLVE_PASSES * (self.original.A.count + self.draft.size)
        cdef Py_ssize_t v, visits = 0
        while self.draft.queue_count and self.draft.work < most_work:
            v, visits = self.draft.dequeue(), visits + 1
            if visits % 4096 == 0:
                checkpoint()
            if v < self.draft.variables and not self.draft.is_removed[v]:
                reduce_column(self.draft, stack, v)
            elif not self.draft.is_removed[v]:
                reduce_row(self.draft, stack, v)
        return self.draft.work < most_work

    cdef int remove_copies(self) except -1:
        """Only by the equations that say that two variables are equal."""
        cdef Draft draft = self.draft
        cdef Py_ssize_t row
        with nogil:
            for row in range(draft.variables, draft.size):
                if draft.counts[row] == 2 and draft.low[row] == 0 == draft.high[row]:
                    draft.gather(row, &draft.line)
                    if draft.line.values[0] == -draft.line.values[1]:
                        solve_doubleton(draft, self.stack, row)
                if row % 4096 == 0:
                    checkpoint()
            self.number_kept()
        return 0

    cdef bint repeats(self) except -1:
        """Whether the columns' lengths have a period, as they do in a row of equal blocks."""
        return has_period(self.draft.counts, self.draft.variables)

    cdef double sampled_yield(self) except -1:
        """The fraction of a sample's lines that the rules remove. The draft is spoilt by it."""
        cdef Py_ssize_t lines, n = self.draft.variables, width = n // SAMPLE_PERIOD + 1
        cdef Postsolve steps = Postsolve(n, self.draft.size)
        with nogil:
            lines = self.draft.enqueue_only((n - width) // 2, (n + width) // 2)
            self.empty_queue(steps)
        return steps.count / max(lines, 1.0)

    cdef void number_kept(self) noexcept nogil:
        cdef Py_ssize_t v, entries = 0
        for v in range(self.draft.size):
            if not self.draft.is_removed[v]:
                self.kept[self.size], self.numbers[v] = v, self.size
                self.size += 1
                self.variables += v < self.draft.variables
                entries += self.draft.counts[v] * (v < self.draft.variables)
        # Each row and variable costs a solver about as much as ten entries do.
        self.share = (entries + 10.0 * self.size) / (self.original.A.count + 10.0 * self.draft.size)

    cdef bint keeps_the_same(self, Reduction other) noexcept:
        return (self.size == other.size
                and memcmp(self.kept, other.kept, self.size * sizeof(int32_t)) == 0)

    cdef Data reduced(self, Data earlier):
        """`earlier` itself with new values, if its pattern fits. `None` if a number overflowed.

        The rows of A are followed by the bounds on x.
        """
        cdef Py_ssize_t k, row, n = self.variables, size = self.size
        cdef Draft draft = self.draft
        cdef double* vectors = draft.unset(n + 2 * size)
        cdef Arrays given
        for k in range(size):
            row = k - n if k >= n else k + size - n
            vectors[n + row] = draft.low[self.kept[k]]
            vectors[n + size + row] = draft.high[self.kept[k]]
        for k in range(n):
            vectors[k] = draft.costs[self.kept[k]]
        given.q, given.lower = vectors, each_of(vectors + n)
        given.upper = each_of(vectors + n + size)
        given.has_A = given.has_lower = given.has_upper = True
        given.A, given.has_P = self.constraints(), self.original.hessian.stored is not None
        if given.has_P:
            given.P = self.hessian()
        if earlier is not None:
            given.has_A = not earlier.A.equals(&given.A)
            given.has_P = given.has_P and not earlier.hessian.stored.equals(&given.P)
            return earlier if earlier.take(&given, False, True) == ACCEPTED else None
        cdef Data data = Data()
        data.is_derived = True
        data.lay_out(&given, n, False, self.original.hessian.host, self.original.hessian.team)
        return data if data.take(&given, True, True) == ACCEPTED else None

    cdef Source constraints(self) except *:
        """By columns, on the draft's memory."""
        cdef Draft draft = self.draft
        cdef Line* line = &draft.line
        cdef Py_ssize_t i, j, k, n = self.variables, m = self.size - n
        cdef int32_t* starts = draft.short_index_scratch(n + 2)
        for j in range(n):
            starts[j + 2] = starts[j + 1] + draft.counts[self.kept[j]] + 1
        cdef int32_t* places = <int32_t*>draft.allocate_unset(starts[n + 1] * sizeof(int32_t))
        cdef double* values = draft.unset(starts[n + 1])
        for i in range(m):
            draft.gather(self.kept[n + i], line)
            for k in range(line.count):
                j = self.numbers[line.places[k]] + 1
                places[starts[j]], values[starts[j]] = i, line.values[k]
                starts[j] += 1
        for j in range(1, n + 1):
            places[starts[j]], values[starts[j]] = m + j - 1, 1.0
            starts[j] += 1
        return Source(m + n, n, starts[n], False, sizeof(int32_t), starts, places, values)

    cdef Source hessian(self) except *:
        cdef Draft draft = self.draft
        cdef const Rows* rows = &self.original.hessian.stored.rows
        cdef Py_ssize_t j, k, p, count = 0, n = self.variables
        cdef int32_t* starts = draft.short_index_scratch(n + 1)
        cdef int32_t* places = draft.short_index_scratch(rows.starts[rows.count] + n)
        cdef double* values = draft.scratch(rows.starts[rows.count] + n)
        for j in range(n):
            if draft.diagonal[self.kept[j]] != 0 and draft.is_separable(self.kept[j]):
                places[count], values[count] = j, draft.diagonal[self.kept[j]]
                starts[j + 1] = count = count + 1
                continue
            for p in range(rows.starts[self.kept[j]], rows.starts[self.kept[j] + 1]):
                k = column_of(rows, self.kept[j], p)
                if not draft.is_removed[k] and rows.entries[p] != 0:
                    places[count], values[count] = self.numbers[k], rows.entries[p]
                    count += 1
            starts[j + 1] = count
        return Source(n, n, count, True, sizeof(int32_t), starts, places, values)

    cdef void reduce(self, double* whole_x, double* whole_y, double* x, double* y) noexcept nogil:
        """The reverse of `restore`, for a start. It overwrites the original's vectors."""
        cdef Py_ssize_t k, n = self.variables
        self.stack.reduce(whole_x, whole_y)
        for k in range(n):
            x[k] = whole_x[self.kept[k]]
        for k in range(self.size):
            y[k - n if k >= n else k + self.size - n] = whole_y[self.kept[k]]

    cdef void restore(self, const double* x, const double* y, double* whole_x, double* whole_y,
                      bint is_ray) noexcept nogil:
        """From x and the y of the reduced A's rows, to x and the original's lifted y.

        NULL stands for zeros.
        """
        cdef Py_ssize_t k, n = self.variables
        clear(whole_x, self.original.variables)
        clear(whole_y, self.original.form.size)
        for k in range(n if x != NULL else 0):
            whole_x[self.kept[k]] = x[k]
        for k in range(self.size if y != NULL else 0):
            whole_y[self.kept[k]] = y[k - n if k >= n else k + self.size - n]
        self.stack.restore(whole_x, whole_y, is_ray)
