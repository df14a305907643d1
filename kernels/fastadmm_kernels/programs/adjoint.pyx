"""The linear system behind the gradient of ⟨dx, x⟩ + ⟨dy, y⟩ at a program's answer.

    Pu + Aᵀv = −dx,    and    (Au)ᵢ − complianceᵢ·vᵢ = −dyᵢ    for each row.

The compliance is zero for a row that a bound holds, and infinite, so that vᵢ = 0, for a free one.
A cone's rows are first turned into its frame. This is the system of a Newton step with other
weights, so it is factored with small proximal terms, which refinement then undoes.

Sources: Amos and Kolter, OptNet (2017); Agrawal and others, Differentiating through a cone program
(2019).
"""

cimport cython
from libc.math cimport INFINITY, sqrt

from fastadmm_kernels.cones cimport Frames, frame_entries
from fastadmm_kernels.form cimport Point
from fastadmm_kernels.linalg cimport KKT, Rows, add_row, column_of, row_product
from fastadmm_kernels.runtime cimport (
    Kernel, add_multiple, checkpoint, clear, copy, scaled_peak,
)

import numpy as np
import scipy.sparse as sp

# The weights of the proximal terms. The first is safe to factor, and the second still converges
# where the system is nearly singular.
cdef double SAFE_SHIFT = 1e-7, SLIGHT_SHIFT = 1e-11
cdef int MOST_REFINEMENTS = 30  # each gains as many digits as the shift is below an eigenvalue
cdef double ONLY_ROUNDING = 1e-11  # a residual, relative to the right-hand side
cdef double STALLED = 0.9  # the factor on the residual in one refinement
cdef double TOUCHING = 1e-7  # a distance from a bound, relative to the size of the answer
cdef double LEAST_SHARE = 1e-6  # of a multiplier, that a redundant row can take from the others
cdef int MOST_SEARCHES = 5  # for such rows, each with a factorisation
cdef double IDLE_WEIGHT = 1e-30  # of a free row, for a factor that needs its inverse


@cython.final
cdef class Adjoint(Kernel):
    """`turned` is the program with each cone's rows in its frame.

    The vectors of the system have u, and then v for each entry of (x, Gx).
    """

    cdef Solver solver
    cdef Data data, turned
    cdef Frames frames
    cdef KKT own, linear
    cdef bint is_dense
    cdef Py_ssize_t n, size
    cdef double* sides
    cdef double* units
    cdef double* compliance
    cdef double* weights
    cdef double* scales
    cdef double* rhs
    cdef double* solution
    cdef double* residual
    cdef double* work

    def __init__(self, Solver solver not None):
        cdef Data data = solver.data
        cdef Py_ssize_t length = data.variables + data.form.size
        self.solver, self.data, self.turned = solver, data, data
        self.n, self.size = data.variables, data.form.size
        self.sides, self.units = self.scratch(self.size), self.scratch(self.size)
        self.compliance, self.weights = self.scratch(self.size), self.scratch(self.size)
        self.scales, self.rhs = self.scratch(length), self.scratch(length)
        self.solution, self.residual = self.scratch(length), self.scratch(length)
        self.work = self.scratch(length)
        solver.criterion.settings = solver.criterion.settings or Settings()
        if data.cones is not None:
            count = frame_entries(data.cones.cones)
            require_indexable(data, count)
            self.frames = Frames(data.cones.cones)
            self.turned = data.with_rows(turned_pattern(data, &self.frames.rows))

    cdef int solve(self, const double* x, const double* y, const double* dx, const double* dy,
                   bint has_new_matrices, double* u, double* v, double* lower) except -1 nogil:
        """`lower` gets the gradient for the lower bounds. With the upper ones' it sums to −v."""
        cdef Py_ssize_t j, n = self.n
        self.take_point(self.solver.criterion, self.solver.criterion.latest_point, x, y)
        self.take_matrices(has_new_matrices or self.frames is not None)
        self.hold_redundant_rows()
        copy(self.rhs, dx, n)
        self.data.folding.fold_directions(dy, self.sides, self.rhs + n)
        self.turn(self.rhs + n, False)
        for j in range(n + self.size):
            self.rhs[j] = 0.0 if j >= n and self.compliance[j - n] == INFINITY else -self.rhs[j]
        self.solve_least_squares()
        copy(u, self.solution, n)
        self.turn(self.solution + n, True)
        self.data.folding.unfold_gradients(self.solution + n, self.sides, v, lower)
        return 0

    cdef int take_point(self, ProgramCriterion criterion, Point point, const double* x,
                        const double* y) except -1 nogil:
        cdef Py_ssize_t i, top = self.data.linear_end
        self.data.folding.fold_multipliers(y, point.y)
        self.data.form.image_of(x, point.z)
        self.solver.take_changes()
        criterion.measure_data()
        for i in range(self.size):
            self.units[i] = criterion.scaling.rho * criterion.scaling.metric_data[i]
            self.scales[self.n + i] = sqrt(self.units[i])
            self.sides[i] = criterion.side_of(point, i) if i < top else 1
            self.compliance[i] = 0.0 if self.sides[i] else INFINITY
        for i in range(self.n):
            self.scales[i] = 1 / self.scales[self.n + i]
        if self.frames is not None:
            for i in range(top, self.size):
                self.work[i] = -point.z[i] - point.y[i] / self.units[i]
            self.frames.take(self.work + top, self.compliance + top)
            for i in range(top, self.size):
                self.compliance[i] /= self.units[i]
            turn_rows(&self.data.A.rows, &self.frames.rows, &self.turned.A.rows, self.work)
        return 0

    cdef int take_matrices(self, bint are_new) except -1 nogil:
        """ADMM's own sparse solver spares a second analysis."""
        if (self.frames is None and self.solver.admm is not None
                and self.solver.admm.linear.takes_values):
            self.solver.admm.is_stale = True
            with gil:
                self.own = self.solver.admm.linear
        if self.own is None or are_new and not self.own.takes_values:
            with gil:
                self.own = linear_solver(self.turned, "direct")
        elif are_new:
            self.own.take_values()
        if self.linear is not self.own:
            with gil:
                self.use(self.own)
        return 0

    cdef int use(self, KKT linear) except -1:
        self.linear, self.is_dense = linear, linear.name == "dense" and linear.takes_values
        return 0

    cdef int hold_redundant_rows(self) except -1 nogil:
        """Hold the rows on a bound that have no multiplier, but could take one from the others.

        The answer does not leave those. Such a change of y is in the system's null space, which is
        what refinement cannot remove from a right-hand side.
        """
        cdef Py_ssize_t i, _, kept, count = self.mark_touching()
        cdef double* pushes = self.rhs + self.n
        for _ in range(MOST_SEARCHES if count else 0):
            self.factor(SAFE_SHIFT)
            self.refine(ONLY_ROUNDING)
            kept = 0
            for i in range(self.data.linear_end):
                if pushes[i] and self.residual[self.n + i] / pushes[i] > LEAST_SHARE:
                    kept += 1
                elif pushes[i]:
                    pushes[i], self.sides[i], self.compliance[i] = 0, 0, INFINITY
            if kept == count or not kept:
                break
            count = kept
        return 0

    cdef Py_ssize_t mark_touching(self) noexcept nogil:
        """Hold the free rows that touch a bound, and give each a right-hand side of unit size."""
        cdef const double* z = self.solver.criterion.latest_point.z
        cdef const double* roots = self.scales + self.n
        cdef Py_ssize_t i, count = 0
        cdef double reach = TOUCHING * scaled_peak(z, roots, self.size)
        clear(self.rhs, self.n + self.size)
        for i in range(self.data.linear_end):
            if not self.sides[i]:
                self.sides[i] = ((self.data.folding.high[i] - z[i]) * roots[i] <= reach) - (
                    (z[i] - self.data.folding.low[i]) * roots[i] <= reach
                )
                if self.sides[i]:
                    self.rhs[self.n + i], self.compliance[i] = self.sides[i] / roots[i], 0
                    count += 1
        return count

    cdef void turn(self, double* lifted, bint is_back) noexcept nogil:
        """Into the cones' frames, or by the transpose."""
        cdef Py_ssize_t i, count = self.size - self.data.linear_end
        cdef double* own = lifted + self.data.linear_end
        copy(self.work, own, count)
        clear(own, count)
        for i in range(count):
            if is_back:
                add_row(own, self.work[i], &self.frames.rows, i)
            else:
                own[i] = row_product(&self.frames.rows, i, self.work)

    cdef int solve_least_squares(self) except -1 nogil:
        """Where the system is singular, its solution is the one of least norm."""
        cdef Py_ssize_t length = self.n + self.size
        cdef double goal = ONLY_ROUNDING * scaled_peak(self.rhs, self.scales, length)
        cdef int _
        self.factor(SAFE_SHIFT)
        if self.refine(goal):
            return 0
        with gil:
            self.use(self.own.for_equalities())
        self.factor(SLIGHT_SHIFT)
        if self.refine(goal):
            return 0
        self.factor(SAFE_SHIFT)
        for _ in range(2):  # what refinement leaves is outside the range, and would be amplified
            self.refine(0)
            add_multiple(self.rhs, -1.0, self.residual, length)
        self.refine(0)
        return 0

    cdef int factor(self, double shift) except -1 nogil:
        cdef Py_ssize_t i
        cdef double idle = 0.0 if self.is_dense else IDLE_WEIGHT
        for i in range(self.size):
            self.weights[i] = max(1 / (self.compliance[i] + shift / self.units[i]),
                                  idle * self.units[i])
        for i in range(self.n):
            self.work[i] = shift * self.units[i] + self.weights[i]
        if self.data.hessian.is_diagonal:
            add_multiple(self.work, 1.0, self.data.hessian.diagonal, self.n)
        return self.linear.factorise(self.work, self.weights + self.n)

    cdef int refine(self, double goal) except -1 nogil:
        """From zero. Says whether the residual has reached the `goal`."""
        cdef Py_ssize_t i, _, n = self.n, length = self.n + self.size
        cdef double* target = self.residual + n
        cdef double* step = self.work + n  # (u, Gu)
        cdef double before, error = scaled_peak(self.rhs, self.scales, length)
        clear(self.solution, length)
        copy(self.residual, self.rhs, length)
        for _ in range(MOST_REFINEMENTS if error else 0):
            checkpoint()
            for i in range(n):
                self.work[i] = self.residual[i] + self.weights[i] * target[i]
            self.linear.system.solve(self.work, target + n, step, step + n)
            add_multiple(self.solution, 1.0, step, n)
            for i in range(self.size):
                if self.compliance[i] < INFINITY:
                    self.solution[n + i] += self.weights[i] * (step[i] - target[i])
            self.find_residual()
            before, error = error, scaled_peak(self.residual, self.scales, length)
            if error <= goal or not error < STALLED * before:
                break
        return error <= goal

    cdef int find_residual(self) except -1 nogil:
        cdef Py_ssize_t i, n = self.n
        cdef const double* u = self.solution
        cdef const double* v = self.solution + n
        cdef double* image = self.residual + n
        if self.data.hessian.is_diagonal:
            for i in range(n):
                self.residual[i] = self.data.hessian.diagonal[i] * u[i]
        else:
            self.data.hessian.stored.matrix.product(False, u, self.residual, False)
        self.turned.A.matrix.product(True, v + n, self.residual, True)
        copy(image, u, n)
        self.turned.A.matrix.product(False, u, image + n, False)
        for i in range(n):
            self.residual[i] = self.rhs[i] - self.residual[i] - v[i]
        for i in range(self.size):
            image[i] = (0.0 if self.compliance[i] == INFINITY
                        else self.rhs[n + i] - image[i] + self.compliance[i] * v[i])
        return 0


cdef int require_indexable(Data data, double entries) except -1:
    if entries >= 2 ** 30:
        raise ValueError("a cone is too large for a gradient, whose system has 2³⁰ entries or more")
    data.hessian.host.require(3 * entries, "the derivative of the cones")
    return 0


cdef object turned_pattern(Data data, const Rows* frames):
    """The pattern of G once its last rows are multiplied by the `frames`."""
    cdef const Rows* rows = &data.A.rows
    if rows.places == NULL:
        return np.ones((rows.count, rows.width))
    linear = sp.eye_array(rows.count - frames.count, dtype=bool)
    product = sp.block_diag([linear, pattern_of(frames)], "csr") @ pattern_of(rows)
    require_indexable(data, product.nnz)
    product.sort_indices()
    return product.astype(float)


cdef object pattern_of(const Rows* rows):
    cdef Py_ssize_t count = rows.starts[rows.count]
    places = np.array(<int32_t[:count]>rows.places if count else [], np.int32)
    starts = np.array(<int32_t[:rows.count + 1]>rows.starts)
    return sp.csr_array((np.ones(count, bool), places, starts), (rows.count, rows.width))


cdef int turn_rows(const Rows* given, const Rows* frames, Rows* out,
                   double* sums) except -1 nogil:
    """Copy the first rows, and multiply the last ones by the `frames`."""
    cdef Py_ssize_t i, p, top = given.count - frames.count
    clear(sums, given.width)
    for i in range(given.count):
        if i < top:
            add_row(sums, 1.0, given, i)
        else:
            for p in range(frames.starts[i - top], frames.starts[i - top + 1]):
                add_row(sums, frames.entries[p], given, top + frames.places[p])
        for p in range(out.starts[i], out.starts[i + 1]):
            out.entries[p] = sums[column_of(out, i, p)]
            sums[column_of(out, i, p)] = 0
        if i % 256 == 255:
            checkpoint()
    return 0
