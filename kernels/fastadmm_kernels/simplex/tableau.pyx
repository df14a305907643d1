"""A linear program at a basis: minimise cᵀz subject to (G, −I)z = 0 and low ≤ z ≤ high.

It is equilibrated by powers of two, so that whole numbers stay exact. The reduced costs d are minus
the lifted form's y. A variable outside the basis is on a bound, unless it is still to be pushed.
"""

from libc.math cimport fabs, frexp, isinf, ldexp

from fastadmm_kernels.form cimport Scaling
from fastadmm_kernels.linalg cimport Rows, column_of
from fastadmm_kernels.runtime cimport VISIT_WORK, Kernel, checkpoint, copy

cdef double SINGULAR = 1e-11  # a smaller pivot in a factorisation makes its column dependent
cdef double ROW_ENTRY_VISITS = 2  # for an entry in the product that gives a row of the tableau


cdef class Tableau(Kernel):
    """`costs`, `low` and `high` are the `given` ones, perturbed. `units` are the scales of z."""

    cdef int variables, size, row_count
    cdef readonly Py_ssize_t pivots
    cdef Lines columns, rows
    cdef Basis basis
    cdef int* positions  # in the basis, or −1
    cdef int* chosen
    cdef char* is_listed
    cdef double* units
    cdef double* given_costs
    cdef double* given_low
    cdef double* given_high
    cdef double* costs
    cdef double* low
    cdef double* high
    cdef double* z
    cdef double* d
    cdef SparseVector column, prices, row

    def __init__(self, Scaling scaling not None):
        cdef const Rows* G = &scaling.form.rows
        cdef Py_ssize_t i, j, p, n = scaling.form.variables, size = scaling.form.size
        if not scaling.form.has_rows:
            raise ValueError("the form does not hold its matrix")
        self.variables, self.size, self.row_count = n, size, size - n
        self.units, self.given_costs = self.scratch(size), self.scratch(6 * size)
        self.given_low, self.given_high = self.given_costs + size, self.given_costs + 2 * size
        self.costs, self.low = self.given_costs + 3 * size, self.given_costs + 4 * size
        self.high, self.z, self.d = self.low + size, self.scratch(size), self.scratch(size)
        self.positions, self.chosen = int_scratch(self, size), int_scratch(self, size)
        self.is_listed, self.row = <char*>self.allocate(size), new_vector(self, size)
        self.column, self.prices = new_vector(self, size - n), new_vector(self, size - n)
        for j in range(size):
            self.units[j] = power_of_two(scaling.root_data[j])
        self.rows, self.columns = Lines(size - n), Lines(size)
        self.rows.reserve(G.starts[G.count] + G.count)
        for i in range(G.count):
            for p in range(G.starts[i], G.starts[i + 1]):
                if G.entries[p] != 0:
                    j = column_of(G, i, p)
                    self.rows.add(j, G.entries[p] * self.units[n + i] / self.units[j])
            self.rows.add(n + i, -1.0)
            self.rows.end_line()
        self.columns.transpose(self.rows, size)
        self.basis = Basis(self.columns, size - n)

    @property
    def work(self):
        return VISIT_WORK * self.basis.work

    cdef void restore_data(self) noexcept nogil:
        cdef Py_ssize_t j
        copy(self.costs, self.given_costs, 3 * self.size)
        for j in range(self.size):
            if self.positions[j] < 0:
                self.z[j] = min(max(self.z[j], self.low[j]), self.high[j])

    cdef int choose_basis(self, Py_ssize_t count, double least) except -1 nogil:
        """Among the first `count` of the `chosen` variables."""
        cdef int j
        self.basis.factorise(self.chosen, count, least)
        for j in range(self.size):
            self.positions[j] = -1
        for j in range(self.row_count):
            self.positions[self.basis.variables[j]] = j
        self.basis.work += self.size
        return 0

    cdef int refactor(self) except -1 nogil:
        cdef int k
        for k in range(self.row_count):
            self.chosen[k] = self.basis.variables[k]
        return self.choose_basis(self.row_count, SINGULAR)

    cdef void find_values(self) noexcept nogil:
        """Those of the basic variables. The second round refines the first."""
        cdef Py_ssize_t i, p, _
        cdef double total
        for i in range(self.row_count):
            self.z[self.basis.variables[i]] = 0
        for _ in range(2):
            wipe(&self.column)
            for i in range(self.row_count):
                total = 0
                for p in range(self.rows.starts[i], self.rows.starts[i + 1]):
                    total += self.rows.values[p] * self.z[self.rows.places[p]]
                if total != 0:
                    put(&self.column, i, total)
            self.basis.solve(&self.column)
            self.move_basics(1.0)
        self.basis.work += 2 * self.rows.used

    cdef void find_reduced_costs(self) noexcept nogil:
        cdef Py_ssize_t i, k, p, _
        copy(self.d, self.costs, self.size)
        for _ in range(2):
            wipe(&self.prices)
            for k in range(self.row_count):
                if self.d[self.basis.variables[k]] != 0:
                    put(&self.prices, k, self.d[self.basis.variables[k]])
            self.basis.solve_transposed(&self.prices)
            for k in range(self.prices.count):
                i = self.prices.places[k]
                for p in range(self.rows.starts[i], self.rows.starts[i + 1]):
                    self.d[self.rows.places[p]] -= self.prices.values[i] * self.rows.values[p]
        for k in range(self.row_count):
            self.d[self.basis.variables[k]] = 0
        self.basis.work += self.rows.used + self.size

    cdef void find_column(self, int j) noexcept nogil:
        """The rates at which the basic variables fall as variable j rises."""
        cdef Py_ssize_t p
        wipe(&self.column)
        for p in range(self.columns.starts[j], self.columns.starts[j + 1]):
            put(&self.column, self.columns.places[p], self.columns.values[p])
        self.basis.solve(&self.column)

    cdef void find_row(self, int position) noexcept nogil:
        """The rates at which the basic variable there falls as each nonbasic one rises."""
        cdef const int* places = self.rows.places
        cdef const double* values = self.rows.values
        cdef double* sums = self.row.values
        cdef int* listed = self.row.places
        cdef char* is_listed = self.is_listed
        cdef Py_ssize_t i, k, p, count = 0
        cdef double price
        wipe(&self.prices)
        wipe(&self.row)
        put(&self.prices, position, 1.0)
        self.basis.solve_transposed(&self.prices)
        for k in range(self.prices.count):
            i = self.prices.places[k]
            price = self.prices.values[i]
            self.basis.work += ROW_ENTRY_VISITS * (self.rows.starts[i + 1] - self.rows.starts[i])
            for p in range(self.rows.starts[i], self.rows.starts[i + 1]):
                sums[places[p]] += price * values[p]
                if not is_listed[places[p]]:
                    listed[count], is_listed[places[p]], count = places[p], True, count + 1
        for k in range(count):
            i, is_listed[listed[k]] = listed[k], False
            if self.positions[i] < 0 and fabs(sums[i]) > NEGLIGIBLE:
                listed[self.row.count] = i
                self.row.count += 1
            else:
                sums[i] = 0
        self.basis.work += 10 * count

    cdef void move_basics(self, double step) noexcept nogil:
        """Along the `column`, whose variable rises by this step."""
        cdef Py_ssize_t k, position
        for k in range(self.column.count):
            position = self.column.places[k]
            self.z[self.basis.variables[position]] -= step * self.column.values[position]

    cdef void move_prices(self, int leaving, double step) noexcept nogil:
        """Along the `row`, whose variable's reduced cost falls by this step."""
        cdef Py_ssize_t k
        for k in range(self.row.count):
            self.d[self.row.places[k]] -= step * self.row.values[self.row.places[k]]
        self.d[leaving] -= step

    cdef int exchange(self, int position, int entering) except -1 nogil:
        """With the entering variable's `column`. Says whether the basis was factored anew."""
        self.positions[self.basis.variables[position]], self.positions[entering] = -1, position
        self.basis.replace(position, entering, &self.column)
        self.pivots += 1
        if self.pivots % 16 == 0:
            checkpoint()
        if not self.basis.is_worn():
            return False
        self.refactor()
        return True

    cdef inline double excess(self, int j) noexcept nogil:
        """How far a variable is above its upper bound, or minus how far below its lower one."""
        return self.z[j] - min(max(self.z[j], self.low[j]), self.high[j])

    cdef inline double gain(self, int j) noexcept nogil:
        """The rate at which the objective would fall, if the variable moved where it can."""
        if self.d[j] > 0:
            return self.d[j] if self.z[j] > self.low[j] else 0.0
        return -self.d[j] if self.z[j] < self.high[j] else 0.0

    cdef inline double nearest_bound(self, int j) noexcept nogil:
        """Zero for a free variable."""
        cdef double z = self.z[j]
        cdef double bound = self.low[j] if z - self.low[j] <= self.high[j] - z else self.high[j]
        return 0.0 if isinf(bound) else bound


cdef inline double power_of_two(double value) noexcept nogil:
    """Within a factor of two."""
    cdef int exponent
    cdef double fraction = frexp(value, &exponent)
    return ldexp(1.0, exponent - (fraction < 0.7))
