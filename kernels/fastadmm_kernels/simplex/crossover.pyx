"""Moves an answer to a vertex by Megiddo's pushes, which keep it optimal.

The primal pushes take each variable that is neither basic nor on a bound to a bound. That gives a
vertex, for which the answer's own multipliers still hold. The dual pushes make those basic too.
"""

cimport cython
from libc.math cimport INFINITY, fabs, isinf

from fastadmm_kernels.runtime cimport VISIT_WORK, reading, seconds_now, writing

cdef double ON_BOUND = 1e-9  # in equilibrated units
cdef double FIRST_PIVOT = 1e-3  # the least in the first basis, which has columns to spare
cdef double ROUNDING = 1e-13  # a basic variable this near a bound is put on it


@cython.final
cdef class Crossover(Simplex):
    """Arrays are in the lifted form's units. `primal` and `dual` are the typical z and d."""

    cdef double primal, dual
    cdef readonly bint is_dual_basic

    def load(self, costs, low, high, double primal, double dual):
        """New vectors, and their typical sizes. A variable on a bound stays on it."""
        cdef const double* q = reading(costs, self.variables)
        cdef const double* least = reading(low, self.size)
        cdef const double* most = reading(high, self.size)
        cdef double unit
        cdef bint is_high
        cdef int j
        self.primal, self.dual = power_of_two(primal or 1), power_of_two(dual or 1)
        for j in range(self.size):
            unit = self.units[j] / self.primal
            is_high = self.z[j] >= self.given_high[j] and (
                self.given_high[j] > self.given_low[j] or self.d[j] < 0
            )
            self.given_low[j], self.given_high[j] = least[j] * unit, most[j] * unit
            self.given_costs[j] = q[j] / (self.units[j] * self.dual) if j < self.variables else 0.0
            if is_high and not isinf(most[j]) or isinf(least[j]):
                self.z[j] = 0.0 if isinf(most[j]) else self.given_high[j]
            else:
                self.z[j] = self.given_low[j]
        self.restore_data()
        self.was_cut_short = False

    def guess_basis(self, z, y):
        """Take the variables that are off their bounds, as far as they are independent."""
        cdef const double* point = reading(z, self.size)
        cdef const double* multipliers = reading(y, self.size)
        cdef Py_ssize_t count = 0
        cdef double bound
        cdef int j
        with nogil:
            self.restore_data()
            for j in range(self.size):
                self.z[j] = point[j] * self.units[j] / self.primal
                self.d[j] = -multipliers[j] / (self.units[j] * self.dual)
                bound = self.low[j] if self.d[j] > 0 else self.high[j]
                if self.d[j] == 0 or isinf(bound):
                    self.d[j], bound = 0, self.nearest_bound(j)
                    if fabs(self.z[j] - bound) > ON_BOUND and self.low[j] < self.high[j] or (
                        isinf(self.low[j]) and isinf(self.high[j])
                    ):
                        self.chosen[count], count, bound = j, count + 1, self.z[j]
                self.z[j] = bound
            self.choose_basis(count, FIRST_PIVOT)
        self.is_dual_basic = self.has_edges = False

    def start_at_slacks(self):
        """With no answer to go by."""
        cdef int j
        with nogil:
            self.choose_basis(0, FIRST_PIVOT)
            for j in range(self.variables):
                self.z[j] = 0
                self.z[j] = self.nearest_bound(j)
        self.is_dual_basic, self.has_edges = True, False

    def push_primal(self, double most_work, double seconds):
        """False if a limit is met first."""
        cdef int j, position
        cdef double end
        cdef bint is_late = False
        self.limit(most_work, seconds, ON_BOUND)
        with nogil:
            for j in range(self.size):
                if self.d[j] != 0:
                    self.low[j] = self.high[j] = self.z[j]
            for j in range(self.size):
                if self.positions[j] >= 0 or self.z[j] == self.low[j] or self.z[j] == self.high[j]:
                    continue
                if is_late := self.is_spent():
                    break
                self.find_column(j)
                if isinf(self.low[j]) and isinf(self.high[j]):
                    end = self.free_end(j)
                else:
                    end = self.nearest_bound(j)
                position = self.blocking_position(j, end)
                self.move(j, end, position)
                if position >= 0:
                    self.exchange(position, j)
            self.restore_data()
            self.find_values()
        return not is_late

    cdef double free_end(self, int j) noexcept nogil:
        """A free variable belongs in the basis. It stays out only on a line of answers, at zero."""
        if self.blocking_position(j, INFINITY) >= 0:
            return INFINITY
        return -INFINITY if self.blocking_position(j, -INFINITY) >= 0 else 0.0

    cdef int push_dual(self) except -1 nogil:
        cdef int j, entering, position
        for j in range(self.size):
            if (position := self.positions[j]) < 0 or fabs(self.d[j]) <= self.tolerance:
                continue
            if self.is_spent():
                return False
            self.find_row(position)
            if (entering := self.blocking_variable(self.d[j], fabs(self.d[j]), 0)) >= 0:
                self.find_column(entering)
            if entering < 0 or fabs(self.column.values[position]) < LEAST_PIVOT:
                self.move_prices(j, self.d[j])
                continue
            self.take_dual_step(j, entering, self.d[j])
            self.z[j] = self.nearest_bound(j)
            self.exchange(position, entering)
        return True

    cdef void limit(self, double most_work, double seconds, double tolerance) noexcept:
        self.last_work = self.basis.work + most_work / VISIT_WORK
        self.last_time = seconds_now() + seconds
        self.tolerance, self.perturbation = tolerance, 0

    def optimise(self, double most_work, double seconds, double tolerance):
        """Go on to an optimal basis. False if a limit is met first, or there seems to be none."""
        cdef bint is_optimal = False
        self.limit(most_work, seconds, tolerance)
        with nogil:
            if not self.is_dual_basic:
                self.is_dual_basic = self.push_dual()
                self.was_cut_short = not self.is_dual_basic
            is_optimal = self.is_dual_basic and self.reach_optimum()
        return is_optimal

    def progress(self):
        """A guess at the fraction of the pivots that are made, by the infeasibilities left."""
        if not self.is_dual_basic:
            return 0.0
        cdef double removed = 1 - self.candidate_count / max(<double>self.most_candidates, 1.0)
        return removed

    def write_point(self, z, y):
        """A multiplier is zero unless its variable is on the bound that it names."""
        cdef double* point = writing(z, self.size)
        cdef double* multipliers = writing(y, self.size)
        cdef double value
        cdef int j
        for j in range(self.size):
            value = self.z[j] - self.excess(j)
            if fabs(value - self.nearest_bound(j)) <= ROUNDING:
                value = self.nearest_bound(j)
            point[j], multipliers[j] = value * self.primal / self.units[j], 0
            if value == (self.low[j] if self.d[j] > 0 else self.high[j]):
                multipliers[j] = 0.0 - self.d[j] * self.units[j] * self.dual
