"""Direct ways to minimise ½xᵀ(P + D)x − rhsᵀx + ½‖Fx‖²_V + ½‖Gx − target‖²_W.

D, V and W are diagonal. `stacked` is G above F, and `weights` is W and then V. Arrays are read
at each solve, so their owner may change them in place when it refactors.
"""

from fastadmm_kernels.runtime cimport (
    ALONE, STREAM_WORK, Kernel, Team, Totals, clear, copy, reading, shared_copy, writing,
)

import numpy as np


cdef class System(Kernel):
    def __init__(self, Py_ssize_t variables, Py_ssize_t rows):
        self.variables, self.rows = variables, rows

    cdef int solve(self, const double* rhs, const double* target, double* x,
                   double* image) except -1 nogil:
        """Write the minimiser to `x` and Gx to `image`."""
        raise TypeError("System is abstract")

    def __call__(self, rhs, target):
        x, image = np.zeros(self.variables), np.zeros(self.rows)
        cdef const double* given_rhs = reading(rhs, self.variables)
        cdef const double* given_target = reading(target, self.rows)
        cdef double* x_data = writing(x, self.variables)
        cdef double* image_data = writing(image, self.rows)
        with nogil:
            self.solve(given_rhs, given_target, x_data, image_data)
        return x, image


cdef class Normal(System):
    """With a factor of P + D + FᵀVF + GᵀWG."""

    cdef Factor factor
    cdef Matrix matrix
    cdef const double* weights

    def __init__(self, Factor factor not None, Matrix matrix not None, weights):
        if factor.size != matrix.columns:
            raise ValueError("the factor does not fit the matrix")
        super().__init__(matrix.columns, matrix.rows)
        self.factor, self.matrix, self.weights = factor, matrix, self.hold(weights, matrix.rows)

    cdef int solve(self, const double* rhs, const double* target, double* x,
                   double* image) except -1 nogil:
        cdef Py_ssize_t i
        copy(x, rhs, self.variables)
        if self.rows == 0:
            return self.factor.solve(x)
        for i in range(self.rows):
            image[i] = self.weights[i] * target[i]
        i = 0
        while i < self.rows and image[i] == 0:
            i += 1
        if i < self.rows:  # a Newton step has no target, which saves a pass over the matrix
            self.matrix.product(True, image, x, True)
        self.factor.solve(x)
        return self.matrix.product(False, x, image, False)


cdef class Woodbury(System):
    """With a factor of S D⁻¹ Sᵀ + weights⁻¹, where S is `stacked` and D includes a diagonal P."""

    cdef Factor factor
    cdef Matrix stacked
    cdef const double* inverse_diagonal
    cdef const double* inverse_weights
    cdef double* multiplier

    def __init__(self, Factor factor not None, Matrix stacked not None, Py_ssize_t rows,
                 inverse_diagonal, inverse_weights):
        if not rows <= factor.size == stacked.rows:
            raise ValueError("the factor does not fit the matrix")
        super().__init__(stacked.columns, rows)
        self.factor, self.stacked = factor, stacked
        self.inverse_diagonal = self.hold(inverse_diagonal, stacked.columns)
        self.inverse_weights = self.hold(inverse_weights, stacked.rows)
        self.multiplier = self.scratch(stacked.rows)

    cdef int solve(self, const double* rhs, const double* target, double* x,
                   double* image) except -1 nogil:
        cdef Py_ssize_t i
        for i in range(self.variables):
            x[i] = rhs[i] * self.inverse_diagonal[i]
        self.stacked.product(False, x, self.multiplier, False)
        for i in range(self.rows):
            self.multiplier[i] -= target[i]
        self.factor.solve(self.multiplier)
        self.stacked.product(True, self.multiplier, x, False)
        for i in range(self.variables):
            x[i] = (rhs[i] - x[i]) * self.inverse_diagonal[i]
        for i in range(self.rows):
            image[i] = target[i] + self.multiplier[i] * self.inverse_weights[i]
        return 0


cdef class Augmented(System):
    """With a factor of [[P + D, Sᵀ], [S, −weights⁻¹]], where S is `stacked`."""

    cdef Factor factor
    cdef const double* inverse_weights
    cdef double* unknowns
    cdef Team team

    def __init__(self, Factor factor not None, Py_ssize_t rows, inverse_weights, Team team=None):
        if not rows <= len(inverse_weights) <= factor.size:
            raise ValueError("the factor does not fit the weights")
        super().__init__(factor.size - len(inverse_weights), rows)
        self.factor, self.unknowns, self.team = factor, self.unset(factor.size), team or ALONE
        self.inverse_weights = self.hold(inverse_weights, len(inverse_weights))

    cdef int solve(self, const double* rhs, const double* target, double* x,
                   double* image) except -1 nogil:
        cdef Py_ssize_t n = self.variables
        cdef bint is_whole = self.factor.size == n + self.rows
        # Two vectors that stand end to end need no copy.
        cdef double* unknowns = x if is_whole and image == x + n else self.unknowns
        if is_whole and target == rhs + n:
            self.factor.solve_into(rhs, unknowns)
        else:
            shared_copy(self.team, unknowns, rhs, n)
            shared_copy(self.team, unknowns + n, target, self.rows)
            clear(unknowns + n + self.rows, self.factor.size - n - self.rows)
            self.factor.solve(unknowns)
        shared_copy(self.team, x, unknowns, n)
        cdef Imaging job = Imaging(image, target, unknowns + n, self.inverse_weights)
        self.team.cover(image_range, &job, 0, self.rows, 2 * STREAM_WORK)
        return 0


cdef struct Imaging:
    double* image
    const double* target
    const double* multipliers
    const double* inverse_weights


cdef void image_range(void* context, Py_ssize_t first, Py_ssize_t last, Totals* _) noexcept nogil:
    cdef Imaging job = (<Imaging*>context)[0]
    cdef Py_ssize_t i
    for i in range(first, last):
        job.image[i] = job.target[i] + job.multipliers[i] * job.inverse_weights[i]


cdef class Reduced(System):
    """Solves a smaller system, without the rows and columns of G that have one entry.

    A copy is a row with one entry: it adds to the diagonal. A slack is a column with one entry:
    it softens its row. Each is given as the arrays (row, column, entry); a slack's row counts
    among the kept rows. `slack_inverses` is 1/diagonal for each slack, and `inner_weights` are the
    softened weights.
    """

    cdef System inner
    cdef Py_ssize_t copies, slacks
    cdef const Py_ssize_t* kept_rows
    cdef const Py_ssize_t* kept_columns
    cdef const Py_ssize_t* copy_rows
    cdef const Py_ssize_t* copy_columns
    cdef const Py_ssize_t* slack_rows
    cdef const Py_ssize_t* slack_columns
    cdef const double* copy_entries
    cdef const double* slack_entries
    cdef const double* weights
    cdef const double* inner_weights
    cdef const double* slack_inverses
    cdef double* inner_rhs
    cdef double* inner_target
    cdef double* inner_x
    cdef double* multiplier

    def __init__(self, System inner not None, kept_rows, kept_columns, copies, slacks, weights,
                 inner_weights, slack_inverses):
        self.inner, self.copies, self.slacks = inner, len(copies[0]), len(slacks[0])
        super().__init__(inner.variables + self.slacks, inner.rows + self.copies)
        self.kept_rows = self.hold_indices(kept_rows, inner.rows)
        self.kept_columns = self.hold_indices(kept_columns, inner.variables)
        self.copy_rows = self.hold_indices(copies[0], self.copies)
        self.copy_columns = self.hold_indices(copies[1], self.copies)
        self.copy_entries = self.hold(copies[2], self.copies)
        self.slack_rows = self.hold_indices(slacks[0], self.slacks)
        self.slack_columns = self.hold_indices(slacks[1], self.slacks)
        self.slack_entries = self.hold(slacks[2], self.slacks)
        self.weights = self.hold(weights, self.rows)
        self.inner_weights = self.hold(inner_weights, inner.rows)
        self.slack_inverses = self.hold(slack_inverses, self.slacks)
        self.inner_rhs, self.inner_x = self.scratch(inner.variables), self.scratch(inner.variables)
        self.inner_target, self.multiplier = self.scratch(inner.rows), self.scratch(inner.rows)

    cdef int solve(self, const double* rhs, const double* target, double* x,
                   double* image) except -1 nogil:
        cdef Py_ssize_t i, k
        copy(x, rhs, self.variables)
        for k in range(self.copies):
            i = self.copy_rows[k]
            x[self.copy_columns[k]] += self.copy_entries[k] * self.weights[i] * target[i]
        for k in range(self.inner.variables):
            self.inner_rhs[k] = x[self.kept_columns[k]]
        for k in range(self.inner.rows):
            self.inner_target[k] = target[self.kept_rows[k]]
        for k in range(self.slacks):
            i = self.slack_columns[k]
            x[i] *= self.slack_inverses[k]
            self.inner_target[self.slack_rows[k]] -= self.slack_entries[k] * x[i]

        self.inner.solve(self.inner_rhs, self.inner_target, self.inner_x, self.multiplier)

        for k in range(self.inner.variables):
            x[self.kept_columns[k]] = self.inner_x[k]
        for k in range(self.inner.rows):
            i = self.kept_rows[k]
            self.multiplier[k] = self.inner_weights[k] * (self.multiplier[k] - self.inner_target[k])
            image[i] = target[i] + self.multiplier[k] / self.weights[i]
        for k in range(self.slacks):
            x[self.slack_columns[k]] -= (
                self.slack_entries[k] * self.multiplier[self.slack_rows[k]] * self.slack_inverses[k]
            )
        for k in range(self.copies):
            image[self.copy_rows[k]] = self.copy_entries[k] * x[self.copy_columns[k]]
        return 0
