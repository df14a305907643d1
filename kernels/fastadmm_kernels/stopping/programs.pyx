"""A quadratic program in the caller's rows: its bounds, its multipliers and OSQP's test of them."""

from libc.math cimport INFINITY, NAN, fabs, isfinite

from fastadmm_kernels.runtime.base cimport Kernel, reading, writing
from fastadmm_kernels.linalg.matrices cimport Matrix
from fastadmm_kernels.runtime.vectors cimport clip, copy

import numpy as np

cdef double HUGE = 1e19  # a bound this large is no bound
cdef double CROSSING = 1e-12  # bounds that cross by less only differ by the rounding of a division


cdef class Program(Kernel):
    """Maps lower ≤ Ax ≤ upper to bounds on (x, Gx), where G is the `kept` rows of A.

    Each other row has one entry, and is given in `singles` as (row, column, entry).
    """

    cdef readonly Py_ssize_t variables, size, rows
    cdef readonly double primal, primal_terms, dual, dual_terms, gap, gap_terms, objective
    cdef readonly object lower, upper, x, y, image, stationarity
    cdef Py_ssize_t singles
    cdef const Py_ssize_t* kept
    cdef const Py_ssize_t* single_rows
    cdef const Py_ssize_t* single_columns
    cdef const double* single_entries
    cdef Py_ssize_t* lower_source  # the single row that gives a variable its bound, or −1
    cdef Py_ssize_t* upper_source
    cdef double* low
    cdef double* high
    cdef double* x_data
    cdef double* y_data
    cdef double* image_data
    cdef double* stationarity_data
    cdef double* coupling
    cdef Matrix hessian, matrix
    cdef const double* curvature
    cdef const double* slope

    def __init__(self, Py_ssize_t variables, kept, singles):
        self.variables, self.singles = variables, len(singles[0])
        self.size, self.rows = variables + len(kept), len(kept) + self.singles
        self.kept = self.hold_indices(kept, len(kept))
        self.single_rows = self.hold_indices(singles[0], self.singles)
        self.single_columns = self.hold_indices(singles[1], self.singles)
        self.single_entries = self.hold(singles[2], self.singles)
        self.lower_source = self.index_scratch(variables)
        self.upper_source = self.index_scratch(variables)
        self.lower, self.upper, self.y, self.image = np.zeros((4, self.size))
        self.x, self.stationarity = np.zeros((2, variables))
        self.low, self.high = self.share(self.lower, self.size), self.share(self.upper, self.size)
        self.x_data, self.y_data = self.share(self.x, variables), self.share(self.y, self.size)
        self.image_data, self.coupling = self.share(self.image, self.size), self.scratch(variables)
        self.stationarity_data = self.share(self.stationarity, variables)

    def set_objective(self, Matrix hessian not None, Matrix matrix not None, curvature, slope):
        if not (hessian.rows == hessian.columns == matrix.columns == self.variables
                and matrix.rows == self.size - self.variables):
            raise ValueError("the matrices do not fit the program")
        self.hessian, self.matrix = hessian, matrix
        self.curvature = self.hold(curvature, self.variables)
        self.slope = self.hold(slope, self.variables)

    def first_crossed(self, lower, upper):
        """The first row whose bounds admit no value or are NaN, or −1."""
        cdef const double* low = reading(lower, self.rows)
        cdef const double* high = reading(upper, self.rows)
        cdef Py_ssize_t i
        for i in range(self.rows):
            if not (low[i] <= high[i] and low[i] < INFINITY and high[i] > -INFINITY):
                return i
        return -1

    def set_bounds(self, lower, upper):
        """Give a variable whose single rows contradict each other, or −1."""
        cdef const double* low = reading(lower, self.rows)
        cdef const double* high = reading(upper, self.rows)
        cdef Py_ssize_t i, j, k, n = self.variables, crossed = -1
        cdef double entry, least, most
        for j in range(n):
            self.low[j], self.high[j] = -INFINITY, INFINITY
            self.lower_source[j] = self.upper_source[j] = -1
        for k in range(self.size - n):
            self.low[n + k] = as_lower(low[self.kept[k]])
            self.high[n + k] = as_upper(high[self.kept[k]])
        for k in range(self.singles):
            i, j, entry = self.single_rows[k], self.single_columns[k], self.single_entries[k]
            least, most = as_lower(low[i]) / entry, as_upper(high[i]) / entry
            least, most = (least, most) if entry > 0 else (most, least)
            if least > self.low[j]:
                self.low[j], self.lower_source[j] = least, k
            if most < self.high[j]:
                self.high[j], self.upper_source[j] = most, k
        for j in range(n):
            if self.low[j] > self.high[j]:
                if self.low[j] - self.high[j] > CROSSING * fabs(self.low[j]):
                    crossed = j
                self.high[j] = self.low[j]
        return crossed

    def multipliers(self, lifted):
        """For the rows of A, from those for (x, Gx)."""
        out = np.zeros(self.rows)
        cdef const double* y = reading(lifted, self.size)
        cdef double* target = writing(out, self.rows)
        cdef Py_ssize_t j, k
        for k in range(self.size - self.variables):
            target[self.kept[k]] = y[self.variables + k]
        for j in range(self.variables):
            k = self.upper_source[j] if y[j] > 0 else self.lower_source[j]
            if k >= 0:
                target[self.single_rows[k]] = y[j] / self.single_entries[k]
        return out

    def measure(self, x, y):
        """Set the residuals and their terms, `image` and `stationarity`, for this point."""
        copy(self.x_data, reading(x, self.variables), self.variables)
        copy(self.y_data, reading(y, self.size), self.size)
        self.measure_own()

    def measure_state(self, v, z, rho, anchor, move):
        """The same for the state of the lifted iteration, whose point is left in `x` and `y`."""
        cdef const double* point = reading(z, self.size)
        cdef const double* state = reading(v, self.size)
        cdef const double* penalty = reading(rho, self.size)
        cdef const double* base = reading(anchor, self.size)
        cdef const double* step = reading(move, self.size)
        cdef Py_ssize_t i
        for i in range(self.size):
            self.y_data[i] = penalty[i] * (state[i] - point[i])
        for i in range(self.variables):
            self.x_data[i] = point[i]
            if self.y_data[i] == 0:
                self.x_data[i] = clip(base[i] + step[i], self.low[i], self.high[i])
        self.measure_own()

    def follow_bounds(self, v, z):
        """After the bounds have moved: keep each multiplier, and its entry on its bound."""
        cdef double* state = writing(v, self.size)
        cdef double* point = writing(z, self.size)
        cdef double excess, bound
        cdef Py_ssize_t i
        for i in range(self.size):
            excess = state[i] - point[i]
            bound = self.high[i] if excess > 0 else self.low[i]
            if excess == 0 or not isfinite(bound):
                excess, bound = 0.0, clip(point[i], self.low[i], self.high[i])
            point[i], state[i] = bound, bound + excess

    cdef int measure_own(self) except -1:
        cdef const double* x = self.x_data
        cdef const double* y = self.y_data
        cdef double* image = self.image_data
        cdef double* residual = self.stationarity_data
        cdef double primal = 0, sizes = 0, dual = 0, gradients = 0
        cdef double quadratic = 0, linear = 0, support = 0
        cdef double near, curved, check = 0
        cdef Py_ssize_t i, n = self.variables
        if self.matrix is None:
            raise RuntimeError("the program has no objective yet")
        with nogil:
            copy(image, x, n)
            self.matrix.product(False, x, image + n, False)
            self.matrix.product(True, y + n, self.coupling, False)
            self.hessian.product(False, x, residual, False)
            for i in range(self.size):
                if y[i] != 0:
                    support += y[i] * (self.high[i] if y[i] > 0 else self.low[i])
            for i in range(n, self.size):
                near = clip(image[i], self.low[i], self.high[i])
                primal, sizes = max(primal, fabs(image[i] - near)), max(sizes, fabs(image[i]))
                check += image[i]
            for i in range(self.singles):
                sizes = max(sizes, fabs(self.single_entries[i] * x[self.single_columns[i]]))
            for i in range(n):
                curved, near = residual[i] + self.curvature[i] * x[i], self.coupling[i] + y[i]
                residual[i] = curved + self.slope[i] + near
                quadratic, linear = quadratic + curved * x[i], linear + self.slope[i] * x[i]
                dual, check = max(dual, fabs(residual[i])), check + residual[i]
                gradients = max(gradients, fabs(curved), fabs(near), fabs(self.slope[i]))
        self.primal, self.primal_terms, self.dual, self.dual_terms = primal, sizes, dual, gradients
        self.gap, self.gap_terms = quadratic + linear + support, max(fabs(quadratic), fabs(linear),
                                                                     fabs(support))
        self.objective = 0.5 * quadratic + linear if isfinite(check + quadratic + linear) else NAN
        return 0

    def excess(self, double absolute, double relative, bint with_gap):
        """The worst residual as a multiple of what it may be."""
        cdef double worst = max(self.primal / (absolute + relative * self.primal_terms + 1e-300),
                                self.dual / (absolute + relative * self.dual_terms + 1e-300))
        if not isfinite(self.objective) or (with_gap and not isfinite(self.gap)):
            return INFINITY
        if with_gap:
            return max(worst, fabs(self.gap) / (absolute + relative * self.gap_terms + 1e-300))
        return worst

    def contradiction(self, Py_ssize_t j):
        """The multipliers that prove the two bounds of variable j contradictory."""
        out = np.zeros(self.rows)
        for k, sign in ((self.lower_source[j], -1.0), (self.upper_source[j], 1.0)):
            out[self.single_rows[k]] = sign / self.single_entries[k]
        return out


cdef inline double as_lower(double bound) noexcept nogil:
    return -INFINITY if bound <= -HUGE else bound


cdef inline double as_upper(double bound) noexcept nogil:
    return INFINITY if bound >= HUGE else bound
