"""Updates a group of consecutive blocks that share one matrix, so that a block costs no object."""

from libc.math cimport isfinite

from fastadmm_kernels.runtime cimport (
    Kernel, Values, add_multiple, at, checkpoint, clear, copy, dot, reading, uniform, view, writing,
)
from fastadmm_kernels.linalg cimport Matrix
from fastadmm_kernels.prox cimport Prox
from fastadmm_kernels.smooth cimport Gradient

import numpy as np

# Keeps the step of a variable that nothing touches finite.
cdef double LEAST_CURVATURE = 1e-150
cdef double SQUARED_ROUNDING = 1e-28  # relative to the gradient, in its change
# Rows for each column, from which undoing a product beats clearing it.
cdef Py_ssize_t NARROW_FACTOR = 64


cdef class Metric(Kernel):
    """A matrix Q that stands for E_kᵀE_k. `solver(shift, v)` solves with shift·I + Q in place."""

    def __init__(self, Matrix matrix not None, solver):
        self.matrix, self.solver = matrix, solver

    cdef int solve(self, double shift, double* vector) except -1 nogil:
        with gil:
            self.solver(shift, view(vector, self.matrix.rows))
        return 0


cdef class BlockUpdate(Kernel):
    """Each block takes one proximal gradient step on the augmented Lagrangian, of length 1/β.

    β = (ρ + μ)·row_bound + other_bound + lipschitz. Where that is the block's whole Hessian,
    the step is its exact minimiser. The function is

        prox's + gradient's + ½ Σ curvature·(x − centre)² + slopeᵀx + ½‖squares·x − b‖²

    plus ½μ‖E_k(x_k − origin_k)‖², where μ = perturbation·ρ in all but the first `spared` blocks,
    and the origin is the last point unless one is set. With `searches`, `lipschitz` doubles
    whenever a step shows it too small. `gradient` may be of a longer vector, in which this group
    begins at `gradient_start`.
    """

    def __init__(self, offsets, Matrix columns not None, Prox prox not None, *, Matrix squares=None,
                 Gradient gradient=None, Py_ssize_t gradient_start=0, curvature=0.0, centre=0.0,
                 slope=0.0):
        self.blocks = len(offsets) - 1
        self.offsets, self.size = self.hold_indices(offsets, len(offsets)), columns.columns
        widths = np.diff(offsets)
        if offsets[0] != 0 or offsets[self.blocks] != self.size or widths.min(initial=1) < 1:
            raise ValueError("the offsets do not fit the matrix")
        if prox.size != self.size or not prox.separates(offsets):
            raise ValueError("the proximal map does not fit the offsets")
        if squares is not None and squares.columns != self.size:
            raise ValueError("the squares do not fit the matrix")
        if gradient is not None and not 0 <= gradient_start <= gradient.size - self.size:
            raise ValueError("the gradient does not fit the matrix")
        self.columns, self.squares, self.prox = columns, squares, prox
        self.gradient, self.gradient_start = gradient, gradient_start
        self.widest = widths.max(initial=0)
        self.rows = columns.rows + (0 if squares is None else squares.rows)
        self.work_size = SLOTS * self.widest + max(self.rows, self.widest)
        self.curvature = self.hold_values(curvature, self.size)
        self.centre = self.hold_values(centre, self.size)
        self.slope = self.hold_values(slope, self.size)
        self.row_bound = self.other_bound = uniform(0.0)

    def set_bounds(self, row_bound, other_bound):
        self.row_bound = self.hold_values(row_bound, self.size)
        self.other_bound = self.hold_values(other_bound, self.size)

    def set_metric(self, Metric metric not None):
        if not (self.blocks == 1 and metric.matrix.rows == metric.matrix.columns == self.size):
            raise ValueError("the metric does not fit the block")
        self.own_metric = metric

    def set_origin(self, origin):
        self.origin = self.hold(origin, self.size)

    def prepare_active_list(self):
        self.active = self.index_scratch(self.blocks)

    def store_grams(self):
        """Keep each E_kᵀE_k as a dense matrix, which pays for narrow blocks."""
        cdef Py_ssize_t j, k, first, width
        cdef double unit
        self.gram_starts = self.index_scratch(self.blocks + 1)
        for k in range(self.blocks):
            width = self.offsets[k + 1] - self.offsets[k]
            self.gram_starts[k + 1] = self.gram_starts[k] + width * width
        cdef double* grams = self.scratch(self.gram_starts[self.blocks])
        work_size = np.zeros(self.rows + self.widest)
        cdef double* column = writing(work_size, len(work_size))
        cdef double* units = column + self.rows
        with nogil:
            for k in range(self.blocks):
                first, width = self.offsets[k], self.offsets[k + 1] - self.offsets[k]
                for j in range(width):
                    # Adding a column and taking it away again leaves exact zeros.
                    for unit in (1.0, -1.0):
                        units[j] = unit
                        self.columns.add_columns(False, first, width, units, column)
                        if unit > 0:
                            self.columns.add_columns(True, first, width, column,
                                                     grams + self.gram_starts[k] + j * width)
                    units[j] = 0
        self.grams = grams

    cdef double penalty(self, Py_ssize_t k, double rho) noexcept nogil:
        return rho if k < self.spared else rho * (1 + self.perturbation)

    cdef int add_gram(self, Py_ssize_t k, double scale, const double* d, double* out,
                      double* work) except -1 nogil:
        """Add scale·E_kᵀE_k d. Its own metric stands for that, if it has one."""
        cdef Py_ssize_t i, first = self.offsets[k], width = self.offsets[k + 1] - first
        if self.own_metric is not None:
            self.own_metric.matrix.product(False, d, work, False)
            add_multiple(out, scale, work, width)
            return 0
        if self.grams != NULL:
            for i in range(width):
                out[i] += scale * dot(self.grams + self.gram_starts[k] + i * width, d, width)
            return 0
        clear(work, self.columns.rows)
        self.columns.add_columns(False, first, width, d, work)
        for i in range(self.columns.rows):
            work[i] *= scale
        return self.columns.add_columns(True, first, width, work, out)

    def gram_products(self, v, bint of_squares=False):
        """E_kᵀE_k v_k for every block, or the same for the squares."""
        cdef Matrix matrix = self.squares if of_squares else self.columns
        checkpoint()
        out, work_size = np.zeros(self.size), np.zeros(self.rows + self.widest)
        cdef const double* source = reading(v, self.size)
        cdef double* target = writing(out, self.size)
        cdef double* image = writing(work_size, len(work_size))
        cdef double* opposite = image + self.rows
        cdef Py_ssize_t i, k, first, width
        cdef bint undoes = self.blocks > 1 and self.widest * NARROW_FACTOR < matrix.rows
        with nogil:
            for k in range(self.blocks):
                first, width = self.offsets[k], self.offsets[k + 1] - self.offsets[k]
                if self.grams != NULL and self.own_metric is None and not of_squares:
                    self.add_gram(k, 1.0, source + first, target + first, image)
                    continue
                matrix.add_columns(False, first, width, source + first, image)
                matrix.add_columns(True, first, width, image, target + first)
                if undoes:  # clearing every row for each narrow block would take quadratic time
                    for i in range(width):
                        opposite[i] = -source[first + i]
                    matrix.add_columns(False, first, width, opposite, image)
                else:
                    clear(image, matrix.rows)
        return out

    cdef int find_slope(self, Py_ssize_t k, Point* point, double* slope) except -1 nogil:
        """The gradient in block k of everything but the prox and `gradient`."""
        cdef Py_ssize_t i, j, first = self.offsets[k], width = self.offsets[k + 1] - first
        cdef double* away = point.work + ARGUMENT * self.widest
        for i in range(width):
            j = first + i
            slope[i] = at(self.slope, j) + at(self.curvature, j) * (point.x[j] - at(self.centre, j))
        self.columns.add_columns(True, first, width, point.augmented_y, slope)
        if self.squares is not None:
            self.add_squares_slope(k, point, slope)
        if self.origin != NULL and k >= self.spared:
            for i in range(width):
                away[i] = point.x[first + i] - self.origin[first + i]
            self.add_gram(k, point.rho * self.perturbation, away, slope,
                          point.work + SLOTS * self.widest)
        return 0

    cdef int add_squares_slope(self, Py_ssize_t k, Point* point, double* slope) except -1 nogil:
        cdef Py_ssize_t first = self.offsets[k], width = self.offsets[k + 1] - first
        return self.squares.add_columns(True, first, width, point.augmented_y + self.columns.rows,
                                        slope)

    cdef int move_squares(self, Py_ssize_t k, Point* point, const double* change) except -1 nogil:
        """Update their residuals for a change in block k."""
        cdef Py_ssize_t first = self.offsets[k], width = self.offsets[k + 1] - first
        return self.squares.add_columns(False, first, width, change,
                                        point.augmented_y + self.columns.rows)

    cdef int prox_step(self, Py_ssize_t k, Point* point, const double* start, const double* slope,
                       double* out) except -1 nogil:
        """Leaves the steps 1/β in their slot."""
        cdef Py_ssize_t i, first = self.offsets[k], width = self.offsets[k + 1] - first
        cdef double* steps = point.work + STEPS * self.widest
        cdef double* v = point.work + ARGUMENT * self.widest
        cdef double rho = self.penalty(k, point.rho), common = self.lipschitz + LEAST_CURVATURE
        cdef Values row_bound = self.row_bound, other_bound = self.other_bound, step
        step.each = steps
        for i in range(width):
            steps[i] = 1 / (rho * at(row_bound, first + i) + at(other_bound, first + i) + common)
            v[i] = start[i] - steps[i] * slope[i]
        self.prox.apply(v, step, out, first, width)
        if point.subgradient != NULL:
            for i in range(width):
                point.subgradient[first + i] = (v[i] - out[i]) / steps[i]
        return 0

    cdef bint is_too_long(self, const double* start, const double* end, const double* before,
                          const double* after, Py_ssize_t width) noexcept nogil:
        """Whether the gradient changed faster than `lipschitz` allows. If so, raise that."""
        cdef double moved = 0, dual_change = 0, size = 0
        cdef Py_ssize_t i
        for i in range(width):
            moved += (end[i] - start[i]) ** 2
            dual_change += (after[i] - before[i]) ** 2
            size += before[i] ** 2
        if dual_change <= self.lipschitz**2 * moved + SQUARED_ROUNDING * size:
            return False
        if not isfinite(size + self.lipschitz):
            return False
        self.lipschitz *= 2
        return self.lipschitz > 0

    cdef int propose(self, Py_ssize_t k, Point* point, double* out) except -1 nogil:
        """Write the next value of block k."""
        cdef Py_ssize_t i, first = self.offsets[k], width = self.offsets[k + 1] - first
        cdef double* slope = point.work + SLOPE * self.widest
        cdef double* before = point.work + SPARE * self.widest
        cdef double* after = before + self.widest
        cdef double* kept = after + self.widest
        cdef double* x = point.x + first
        cdef double* whole = point.x - self.gradient_start
        self.find_slope(k, point, slope)
        if self.gradient is None:
            return self.prox_step(k, point, x, slope, out)
        clear(before, width)
        self.gradient.add_part(whole, self.gradient_start + first, width, before)
        for i in range(width):
            slope[i] += before[i]
        while True:
            self.prox_step(k, point, x, slope, out)
            if not self.searches:
                return 0
            copy(kept, x, width)
            copy(x, out, width)
            clear(after, width)
            self.gradient.add_part(whole, self.gradient_start + first, width, after)
            copy(x, kept, width)
            if not self.is_too_long(x, out, before, after, width):
                return 0

    cdef int is_nearly_moving(self, Py_ssize_t k, Point* point) except -1 nogil:
        """For a block that `prox_step` has just left where it was."""
        cdef Py_ssize_t i, first = self.offsets[k], width = self.offsets[k + 1] - first
        cdef const double* x = point.x + first
        cdef double* v = point.work + ARGUMENT * self.widest
        cdef Values step
        step.each = point.work + STEPS * self.widest
        for i in range(width):
            v[i] = x[i] + point.listing_margin * (v[i] - x[i])
        self.prox.apply(v, step, v, first, width)
        for i in range(width):
            if v[i] != x[i]:
                return True
        return False

    cdef int sweep(self, Point* point) except -1 nogil:
        """Move each block in turn, and keep y + ρr up to date."""
        cdef Py_ssize_t i, j, k, visit, first, width
        cdef double* proposal = point.work + PROPOSAL * self.widest
        cdef double* change = point.work + SLOPE * self.widest
        cdef double rho = point.rho, moved
        cdef bint still
        cdef Visit mode = ALL if self.active == NULL else point.visit
        if mode == ALL_AND_LIST:
            self.active_count = 0
        for visit in range(self.active_count if mode == ACTIVE else self.blocks):
            if visit % 1024 == 1023:
                checkpoint()
            k = self.active[visit] if mode == ACTIVE else visit
            first, width = self.offsets[k], self.offsets[k + 1] - self.offsets[k]
            self.propose(k, point, proposal)
            moved, still = 0, True
            for i in range(width):
                j = first + i
                change[i], point.x[j] = proposal[i] - point.x[j], proposal[i]
                moved += (rho * at(self.row_bound, j) + at(self.other_bound, j)) * change[i] ** 2
                still &= change[i] == 0
            if mode == ALL_AND_LIST and (not still or self.is_nearly_moving(k, point)):
                self.active[self.active_count] = k
                self.active_count += 1
            if still:
                continue
            point.moved += moved
            if self.squares is not None:
                self.move_squares(k, point, change)
            for i in range(width):
                change[i] *= rho
            self.columns.add_columns(False, first, width, change, point.augmented_y)
        return 0

    cdef int propose_range(self, Point* point, Py_ssize_t low, Py_ssize_t high, double* proposal,
                           double* image) except -1 nogil:
        """Propose for these blocks from one point, and add E(proposal − x) to `image`."""
        cdef double* change = point.work + PROPOSAL * self.widest
        cdef double moved
        cdef Py_ssize_t i, k, first, width
        for k in range(low, high):
            first, width, moved = self.offsets[k], self.offsets[k + 1] - self.offsets[k], 0.0
            self.propose(k, point, proposal + first)
            for i in range(width):
                change[i] = proposal[first + i] - point.x[first + i]
                moved += change[i] ** 2 * (
                    point.rho * at(self.row_bound, first + i) + at(self.other_bound, first + i)
                )
            if moved != 0:
                self.columns.add_columns(False, first, width, change, image)
            point.moved += moved
        return 0
