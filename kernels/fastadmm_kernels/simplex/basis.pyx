"""The factors of a basis B, with one more elementary factor for each column that is replaced.

Position k of the basis is that of pivot k. A solve marks its nonzeros in a bitmap and visits only
those, since most solves of a large basis have few.
"""

cimport cython
from libc.math cimport fabs
from libc.stdint cimport uint64_t

from fastadmm_kernels.runtime cimport Kernel


cdef extern from "platform.h" nogil:
    int lowest_bit(uint64_t bits)
    int leading_zeros(uint64_t bits)

cdef double NEGLIGIBLE = 1e-14  # in equilibrated units; a smaller entry of a solve is rounding
cdef Py_ssize_t MOST_UPDATES = 1000  # after so many, the elementary factors have lost digits
cdef double SETTING_UP = 12  # passes over the entries and the rows in a factorisation


@cython.final
cdef class Basis(Kernel):
    """The last columns of the `matrix` are those of minus the identity. `work` counts visits."""

    cdef int size, words
    cdef double work, factor_work, update_work
    cdef Lines matrix, lower_by_rows, upper_by_columns, updates
    cdef Elimination found
    cdef int* variables  # the column at each position
    cdef int* ranks  # the position of each row's pivot
    cdef int* column_ranks
    cdef uint64_t* marks
    cdef double* vector

    def __cinit__(self, Lines matrix not None, Py_ssize_t size):
        self.matrix, self.size, self.words = matrix, size, size // 64 + 1
        self.found, self.updates = Elimination(size, matrix.count), Lines(MOST_UPDATES)
        self.lower_by_rows, self.upper_by_columns = Lines(size), Lines(size)
        self.variables, self.ranks = int_scratch(self, size), int_scratch(self, size)
        self.column_ranks, self.vector = int_scratch(self, matrix.count), self.scratch(size)
        self.marks = <uint64_t*>self.allocate(self.words * sizeof(uint64_t))

    cdef int factorise(self, const int* chosen, Py_ssize_t count, double least) except -1 nogil:
        """Take what it can of the `chosen` columns. A row that they leave gets its own slack."""
        cdef int k
        self.found.nucleus.work = 0
        self.found.run(self.matrix, chosen, count, least)
        for k in range(self.size):
            self.ranks[k] = -1
        for k in range(count):
            self.column_ranks[k] = -1
        for k in range(self.found.rank):
            self.ranks[self.found.pivot_rows[k]] = k
            self.column_ranks[self.found.pivot_columns[k]] = k
            self.variables[k] = chosen[self.found.pivot_columns[k]]
        for k in range(self.size):
            if self.ranks[k] < 0:
                self.ranks[k] = self.found.rank
                self.variables[self.found.rank] = self.matrix.count - self.size + k
                self.found.record(k, -1, -1.0)
        self.found.lower.renumber(self.ranks)
        self.found.upper.renumber(self.column_ranks)
        self.lower_by_rows.transpose(self.found.lower, self.size)
        self.upper_by_columns.transpose(self.found.upper, self.size)
        self.updates.empty()
        self.update_work, self.factor_work = 0, self.found.nucleus.work + SETTING_UP * (
            self.found.lower.used + self.found.upper.used + self.size
        )
        self.work += self.factor_work
        return 0

    cdef bint is_worn(self) noexcept nogil:
        """Whether the updates have cost as much in solves as a new factorisation would."""
        return self.updates.count == MOST_UPDATES or self.update_work > self.factor_work

    cdef int replace(self, int position, int variable, const SparseVector* column) except -1 nogil:
        """`column` is the solution for the new variable's column. The pivot is stored first."""
        cdef Py_ssize_t k
        self.updates.reserve(column.count)
        self.updates.add(position, 1 / column.values[position])
        for k in range(column.count):
            if column.places[k] != position:
                self.updates.add(column.places[k], column.values[column.places[k]])
        self.updates.end_line()
        self.variables[position] = variable
        return 0

    cdef void solve(self, SparseVector* b) noexcept nogil:
        """Replace b, by rows, with B⁻¹b, by positions."""
        cdef Py_ssize_t k, first, visits = self.updates.count
        cdef double* vector = self.vector
        self.take(b, self.ranks)
        self.substitute(self.found.lower, NULL, True)
        self.substitute(self.upper_by_columns, self.found.inverse_pivots, False)
        for k in range(self.updates.count):
            first = self.updates.starts[k]
            if fabs(vector[self.updates.places[first]]) > NEGLIGIBLE:
                vector[self.updates.places[first]] *= self.updates.values[first]
                self.subtract(self.updates, first + 1, self.updates.starts[k + 1],
                              vector[self.updates.places[first]])
                visits += self.updates.starts[k + 1] - first
        self.work, self.update_work = self.work + visits, self.update_work + visits
        self.give(b, NULL)

    cdef void solve_transposed(self, SparseVector* b) noexcept nogil:
        """Replace b, by positions, with B⁻ᵀb, by rows."""
        cdef const int* places = self.updates.places
        cdef const double* values = self.updates.values
        cdef Py_ssize_t k, p, first
        cdef double total
        self.take(b, NULL)
        for k in range(self.updates.count - 1, -1, -1):
            first = self.updates.starts[k]
            total = self.vector[places[first]]
            for p in range(first + 1, self.updates.starts[k + 1]):
                total -= values[p] * self.vector[places[p]]
            self.vector[places[first]] = total * values[first]
            self.marks[places[first] >> 6] |= <uint64_t>(total != 0) << (places[first] & 63)
        self.work += self.updates.used
        self.update_work += self.updates.used
        self.substitute(self.found.upper, self.found.inverse_pivots, True)
        self.substitute(self.lower_by_rows, NULL, False)
        self.give(b, self.found.pivot_rows)

    cdef void take(self, SparseVector* b, const int* numbers) noexcept nogil:
        cdef Py_ssize_t k
        cdef int place
        for k in range(b.count):
            place = b.places[k] if numbers == NULL else numbers[b.places[k]]
            self.vector[place] = b.values[b.places[k]]
            self.marks[place >> 6] |= <uint64_t>1 << (place & 63)
        wipe(b)

    cdef void give(self, SparseVector* b, const int* numbers) noexcept nogil:
        cdef int word, place
        cdef uint64_t bits
        for word in range(self.words):
            bits, self.marks[word] = self.marks[word], 0
            while bits:
                place, bits = 64 * word + lowest_bit(bits), bits & (bits - 1)
                if fabs(self.vector[place]) > NEGLIGIBLE:
                    put(b, place if numbers == NULL else numbers[place], self.vector[place])
                self.vector[place] = 0
        self.work += 3 * self.words + 10 * b.count

    cdef inline void subtract(self, Lines lines, Py_ssize_t first, Py_ssize_t last,
                              double multiple) noexcept nogil:
        cdef const int* places = lines.places
        cdef const double* values = lines.values
        cdef double* vector = self.vector
        cdef uint64_t* marks = self.marks
        cdef Py_ssize_t p
        for p in range(first, last):
            vector[places[p]] -= multiple * values[p]
            marks[places[p] >> 6] |= <uint64_t>1 << (places[p] & 63)

    cdef void substitute(self, Lines triangle, const double* inverse_pivots,
                         bint is_forward) noexcept nogil:
        cdef int k, word, bit, place
        cdef uint64_t rest, done
        cdef Py_ssize_t visits = 0
        for k in range(self.words):
            word, done = k if is_forward else self.words - 1 - k, 0
            while rest := self.marks[word] & ~done:
                bit = lowest_bit(rest) if is_forward else 63 - leading_zeros(rest)
                place, done = 64 * word + bit, done | <uint64_t>1 << bit
                if inverse_pivots != NULL:
                    self.vector[place] *= inverse_pivots[place]
                if fabs(self.vector[place]) > NEGLIGIBLE:
                    self.subtract(triangle, triangle.starts[place], triangle.starts[place + 1],
                                  self.vector[place])
                    visits += triangle.starts[place + 1] - triangle.starts[place] + 4
        self.work += visits
