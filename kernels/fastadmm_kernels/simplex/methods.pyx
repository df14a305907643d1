"""The primal and the dual simplex method, with Harris's ratio tests.

The primal one prices by Devex, and the dual one by steepest edges.

A tie in a ratio test is broken by moving the bound or the cost a little. Each round takes those
changes back, and the next makes smaller ones.
"""

from libc.math cimport INFINITY, copysign, fabs, isinf

from fastadmm_kernels.runtime cimport fill, scattered, seconds_now

cdef double LEAST_PIVOT = 1e-9  # a smaller entry of the tableau does not block a step
cdef double DISAGREEMENT = 1e-7  # relative, between a pivot found by its row and by its column
cdef double FIRST_PERTURBATION = 1e3  # times the tolerance
cdef double STUCK = 1e3  # times the tolerance: a violation that no pivot can mend is left
cdef double HEAVIEST = 1e7  # a Devex weight, from which all start again
cdef double LIGHTEST = 1e-4  # a steepest edge's, which its update could take below zero
cdef int MOST_ROUNDS = 12


cdef class Simplex(Tableau):
    """`candidates` lists the variables that may be infeasible, in the method that is running."""

    cdef double tolerance, perturbation, last_work, last_time
    cdef bint has_edges  # whether the weights are the dual method's
    cdef double* weights
    cdef int* candidates
    cdef int* blocking
    cdef char* is_candidate
    cdef Py_ssize_t candidate_count, most_candidates, flips
    cdef readonly bint was_cut_short

    def __init__(self, scaling):
        super().__init__(scaling)
        self.weights, self.is_candidate = self.scratch(self.size), <char*>self.allocate(self.size)
        self.candidates, self.blocking = int_scratch(self, self.size), int_scratch(self, self.size)

    cdef bint is_spent(self) noexcept nogil:
        self.was_cut_short = self.basis.work > self.last_work or seconds_now() > self.last_time
        return self.was_cut_short

    cdef int reach_optimum(self) except -1 nogil:
        """False if a limit is met first, or the program seems to have no answer."""
        cdef int _, j
        cdef bint is_feasible, is_priced
        self.perturbation = FIRST_PERTURBATION * self.tolerance
        if self.was_cut_short and not (self.run_dual() if self.has_edges else self.run_primal()):
            return False
        for _ in range(MOST_ROUNDS):
            self.restore_data()
            self.find_values()
            self.find_reduced_costs()
            is_feasible = is_priced = True
            for j in range(self.size):
                is_feasible &= fabs(self.excess(j)) <= self.tolerance
                is_priced &= self.gain(j) <= self.tolerance
            if is_feasible and is_priced:
                return True
            if is_feasible or not self.has_edges:
                fill(self.weights, 1.0, self.size)
            self.has_edges, self.most_candidates = not is_feasible, 0
            self.begin_again(not is_feasible)
            if not (self.run_primal() if is_feasible else self.run_dual()):
                return False
            self.perturbation *= 0.1 if is_feasible else 1.0
        return False

    cdef inline void propose(self, int j) noexcept nogil:
        if not self.is_candidate[j]:
            self.candidates[self.candidate_count], self.is_candidate[j] = j, True
            self.candidate_count += 1

    cdef int price(self, bint is_dual) noexcept nogil:
        """The candidate with the largest weighted infeasibility, or −1."""
        cdef Py_ssize_t k, count = self.candidate_count
        cdef double size, most = 0
        cdef int j, best = -1
        self.candidate_count, self.basis.work = 0, self.basis.work + 3 * count
        for k in range(count):
            j = self.candidates[k]
            size = fabs(self.excess(j)) if is_dual else self.gain(j)
            self.is_candidate[j] = size > self.tolerance and (self.positions[j] >= 0) == is_dual
            if self.is_candidate[j]:
                self.candidates[self.candidate_count] = j
                self.candidate_count += 1
                if size * size > most * self.weights[j]:
                    best, most = j, size * size / self.weights[j]
        self.most_candidates = max(self.most_candidates, self.candidate_count)
        return best

    cdef void begin_again(self, bint is_dual) noexcept nogil:
        """From fresh values. The costs or the bounds move, so that the method's own side holds."""
        cdef int j
        self.find_reduced_costs()
        for j in range(self.size if is_dual else 0):
            if self.gain(j) > STUCK * self.tolerance and not isinf(self.high[j] - self.low[j]):
                self.z[j] = self.low[j] if self.d[j] > 0 else self.high[j]
        self.find_values()
        for j in range(self.size):
            if is_dual and self.gain(j) > self.tolerance:
                self.set_reduced_cost(j, -copysign(self.margin(j), self.d[j]))
            elif not is_dual and fabs(self.excess(j)) > self.tolerance:
                self.low[j] = min(self.low[j], self.z[j])
                self.high[j] = max(self.high[j], self.z[j])
            if fabs(self.excess(j) if is_dual else self.gain(j)) > self.tolerance:
                self.propose(j)

    cdef inline double margin(self, int j) noexcept nogil:
        return self.perturbation * (1 + scattered(j + self.pivots))

    cdef inline void set_reduced_cost(self, int j, double value) noexcept nogil:
        value = value if self.z[j] == self.low[j] or self.z[j] == self.high[j] else 0.0
        self.costs[j], self.d[j] = self.costs[j] + (value - self.d[j]), value

    cdef int agrees(self, int position, int entering, bint is_dual) except -1 nogil:
        """If the pivot's two values differ, the basis is factored anew instead."""
        cdef double pivot = self.column.values[position]
        if (fabs(pivot - self.row.values[entering]) <= DISAGREEMENT * fabs(pivot)
                or self.basis.updates.count == 0 and pivot * self.row.values[entering] > 0):
            return True
        self.weights[self.basis.variables[position] if is_dual else entering] *= 1e3
        self.refactor()
        self.begin_again(is_dual)
        return False

    cdef void weigh_columns(self, int entering, int leaving) noexcept nogil:
        """Devex's update for the variables whose reduced costs have changed. It proposes them."""
        cdef double weight = self.weights[entering] / self.row.values[entering] ** 2
        cdef Py_ssize_t k
        cdef int j
        for k in range(self.row.count):
            j = self.row.places[k]
            self.weights[j] = max(self.weights[j], self.row.values[j] ** 2 * weight)
            self.propose(j)
        self.weights[leaving] = max(weight, 1.0)
        if weight > HEAVIEST:
            fill(self.weights, 1.0, self.size)

    cdef void weigh_rows(self, int position, int entering) noexcept nogil:
        """Update the squared norms of the rows of B⁻¹, for the variables whose values have changed.

        It proposes them, and uses up the `prices`.
        """
        cdef double weight = 0, inverse = 1 / self.column.values[position], rate
        cdef Py_ssize_t k
        cdef int i, j
        for k in range(self.prices.count):
            weight += self.prices.values[self.prices.places[k]] ** 2
        self.basis.solve(&self.prices)
        for k in range(self.column.count):
            i = self.column.places[k]
            j, rate = self.basis.variables[i], self.column.values[i] * inverse
            self.weights[j] += rate * (rate * weight - 2 * self.prices.values[i])
            self.weights[j] = max(self.weights[j], LIGHTEST)
            self.propose(j)
        self.weights[entering] = max(weight * inverse * inverse, LIGHTEST)
        self.propose(entering)

    # The primal method.

    cdef int run_primal(self) except -1 nogil:
        cdef int entering, leaving, position
        cdef double end, pivot
        while (entering := self.price(False)) >= 0:
            if self.is_spent():
                return False
            self.find_column(entering)
            end = self.low[entering] if self.d[entering] > 0 else self.high[entering]
            if (position := self.blocking_position(entering, end)) < 0:
                if not isinf(end):
                    self.move(entering, end, -1)
                elif self.gain(entering) > STUCK * self.tolerance:
                    return False
                else:
                    self.given_costs[entering] -= self.d[entering]
                    self.set_reduced_cost(entering, 0)
                continue
            self.find_row(position)
            if self.agrees(position, entering, False):
                leaving, pivot = self.basis.variables[position], self.column.values[position]
                self.move(entering, end, position)
                self.move_prices(leaving, self.d[entering] / pivot)
                self.d[entering] = 0
                self.weigh_columns(entering, leaving)
                if self.exchange(position, entering):
                    self.begin_again(False)
        return True

    cdef int blocking_position(self, int entering, double end) noexcept nogil:
        """That of the basic variable which stops the entering one on its way to `end`, or −1."""
        cdef double sign = copysign(1.0, end - self.z[entering]), rate, room, largest = 0
        cdef double longest = fabs(end - self.z[entering]), whole = longest
        cdef Py_ssize_t k
        cdef int j, best = -1
        for k in range(self.column.count):
            j, rate = self.basis.variables[self.column.places[k]], self.rate(k, sign)
            if fabs(rate) > LEAST_PIVOT:
                room = self.room(j, rate)
                if room < self.tolerance < self.perturbation and self.low[j] < self.high[j]:
                    room = self.margin(j)
                    (self.high if rate > 0 else self.low)[j] = self.z[j] + copysign(room, rate)
                longest = min(longest, (max(room, 0.0) + 0.5 * self.tolerance) / fabs(rate))
        for k in range(self.column.count if longest < whole else 0):
            j, rate = self.basis.variables[self.column.places[k]], self.rate(k, sign)
            if fabs(rate) > max(largest, LEAST_PIVOT) and self.room(j, rate) <= longest*fabs(rate):
                best, largest = self.column.places[k], fabs(rate)
        return best

    cdef inline double rate(self, Py_ssize_t k, double sign) noexcept nogil:
        return -sign * self.column.values[self.column.places[k]]

    cdef inline double room(self, int j, double rate) noexcept nogil:
        return self.high[j] - self.z[j] if rate > 0 else self.z[j] - self.low[j]

    cdef void move(self, int entering, double end, int position) noexcept nogil:
        """To the `end`, or until the basic variable at this position is on its bound."""
        cdef double step = end - self.z[entering], rate
        cdef int leaving
        if position < 0:
            self.move_basics(step)
            self.z[entering] = end
            return
        leaving = self.basis.variables[position]
        rate = -copysign(1.0, step) * self.column.values[position]
        step = copysign(max(self.room(leaving, rate), 0.0) / rate, step)
        self.move_basics(step)
        self.z[entering] += step
        self.z[leaving] = self.high[leaving] if rate > 0 else self.low[leaving]

    # The dual method.

    cdef int run_dual(self) except -1 nogil:
        cdef int entering, leaving, position
        cdef double excess, pivot, bound
        while (leaving := self.price(True)) >= 0:
            if self.is_spent():
                return False
            position, excess = self.positions[leaving], self.excess(leaving)
            bound = self.high[leaving] if excess > 0 else self.low[leaving]
            self.find_row(position)
            if (entering := self.blocking_variable(excess, INFINITY, fabs(excess))) < 0:
                if fabs(excess) > STUCK * self.tolerance:
                    return False
                (self.high if excess > 0 else self.low)[leaving] = self.z[leaving]
                (self.given_high if excess > 0 else self.given_low)[leaving] = self.z[leaving]
                continue
            self.flip()
            self.find_column(entering)
            if self.agrees(position, entering, True):
                pivot = self.column.values[position]
                self.take_dual_step(leaving, entering, excess)
                excess = self.z[leaving] - bound
                self.move_basics(excess / pivot)
                self.z[entering], self.z[leaving] = self.z[entering] + excess / pivot, bound
                self.weigh_rows(position, entering)
                if self.exchange(position, entering):
                    self.begin_again(True)
        return True

    cdef int blocking_variable(self, double sign, double whole, double slope) noexcept nogil:
        """The variable whose reduced cost stops a step of this sign before its `whole` length.

        While the `slope` of the dual objective stays positive, variables with two bounds are passed
        over instead. They are the first `flips` of `blocking`.
        """
        cdef Py_ssize_t k, passed, count = 0
        cdef const double* rates = self.row.values
        cdef double rate, longest
        cdef int j, best = -1
        for k in range(self.row.count):
            j = self.row.places[k]
            rate = rates[j] if sign > 0 else -rates[j]
            if fabs(rate) > LEAST_PIVOT and self.room(j, rate) > 0:
                if fabs(self.d[j]) < self.tolerance < self.perturbation:
                    self.set_reduced_cost(j, copysign(self.margin(j), rate))
                self.blocking[count], count = j, count + 1
        passed = self.flips = 0
        while passed < count and (best < 0 or slope > self.tolerance):
            longest, best, self.flips = whole, -1, passed
            for k in range(passed, count):
                j = self.blocking[k]
                longest = min(longest, (self.dual_room(j, sign) + 0.5 * self.tolerance)
                              / fabs(rates[j]))
            if longest == whole:
                break
            for k in range(passed, count):
                j = self.blocking[k]
                if self.dual_room(j, sign) <= longest * fabs(rates[j]):
                    self.blocking[k], self.blocking[passed] = self.blocking[passed], j
                    passed += 1
                    slope -= fabs(rates[j]) * (self.high[j] - self.low[j])
                    best = j if best < 0 or fabs(rates[j]) > fabs(rates[best]) else best
            self.basis.work += 4 * (count - self.flips)
        return best

    cdef inline double dual_room(self, int j, double sign) noexcept nogil:
        return max(self.d[j] if sign * self.row.values[j] > 0 else -self.d[j], 0.0)

    cdef void flip(self) noexcept nogil:
        """Move the variables that were passed over to their other bounds."""
        cdef Py_ssize_t k, p
        cdef double end
        cdef int i, j
        wipe(&self.column)
        for k in range(self.flips):
            j = self.blocking[k]
            end = self.low[j] if self.z[j] == self.high[j] else self.high[j]
            for p in range(self.columns.starts[j], self.columns.starts[j + 1]):
                i = self.columns.places[p]
                if not self.is_listed[i]:
                    put(&self.column, i, 0.0)
                self.is_listed[i] = True
                self.column.values[i] += (end - self.z[j]) * self.columns.values[p]
            self.z[j] = end
        for k in range(self.column.count):
            self.is_listed[self.column.places[k]] = False
        if self.flips:
            self.basis.solve(&self.column)
            self.move_basics(1.0)
        for k in range(self.column.count):
            self.propose(self.basis.variables[self.column.places[k]])

    cdef void take_dual_step(self, int leaving, int entering, double sign) noexcept nogil:
        """Until the entering variable's reduced cost is zero. The step is never backward."""
        if self.dual_room(entering, sign) > 0:
            self.move_prices(leaving, self.d[entering] / self.row.values[entering])
        self.set_reduced_cost(entering, 0)
