"""The rows that an active-set method holds on their bounds, and a factorisation that follows them.

With P = RᵀR, the members' normals are the columns of R⁻ᵀAᵀ = QᵀT. Q has orthonormal rows and T is
upper triangular. A new member adds a row by Gram–Schmidt, and Givens rotations take one out.
"""

cimport cython
from libc.math cimport sqrt
from libc.string cimport memmove

from fastadmm_kernels.linalg cimport add_row
from fastadmm_kernels.runtime cimport (
    DENSE_ENTRY_WORK, Kernel, add_multiple, clear, copy, dot, dot_rows, rotate, substitute_back,
    substitute_forward, sum_rows,
)

# Relative to a normal's square; less outside the members' span is rounding.
cdef double DEPENDENT = 1e-22
cdef double SURELY_DEPENDENT = 1e-30  # the same, once nearly dependent rows are known to matter
# If less of a normal's square is left than this, a second pass restores orthogonality.
cdef double CANCELLED = 1e-3
cdef Py_ssize_t FIRST_CAPACITY = 32  # members; memory for all that could be would cost a page fault


@cython.final
cdef class WorkingSet(Kernel):
    """T holds the inverses of its diagonal entries. `work` counts what has been spent."""

    def __init__(self, Data data not None):
        cdef Py_ssize_t n = data.variables
        self.data, self.n, self.multipliers = data, n, self.scratch(4 * n)
        self.inside, self.outside = self.multipliers + n, self.multipliers + 2 * n
        self.spare, self.members = self.multipliers + 3 * n, self.index_scratch(n)
        self.sides = <signed char*>self.allocate(data.form.size)

    cdef int reserve(self, Py_ssize_t count) except -1 nogil:
        cdef Py_ssize_t k, capacity = min(max(3 * self.capacity, FIRST_CAPACITY, count), self.n)
        cdef double* memory
        if count <= self.capacity:
            return 0
        with gil:
            memory = self.scratch(capacity * (self.n + capacity))
        for k in range(self.count):
            copy(memory + k * self.n, self.Q + k * self.n, self.n)
            copy(memory + capacity * (self.n + k), self.T + k * self.capacity, self.count)
        self.Q, self.T, self.capacity = memory, memory + capacity * self.n, capacity
        return 0

    cdef double split_normal(self, Py_ssize_t i) noexcept nogil:
        """Write `inside` and `outside`. Give the latter's square, or zero if it is rounding."""
        clear(self.outside, self.n)
        if i < self.n:
            self.outside[i] = 1
        else:
            add_row(self.outside, 1.0, &self.data.A.rows, i - self.n)
        self.solve_factor(self.outside, True)
        cdef double whole = dot(self.outside, self.outside, self.n)
        cdef double rest
        cdef Py_ssize_t k
        if i < self.n and self.data.hessian.is_diagonal:  # one entry, so one column of Q
            for k in range(self.count):
                self.inside[k] = self.Q[k * self.n + i] * self.outside[i]
            rest = self.subtract(self.outside, self.inside)
        else:
            rest = self.remove_inside(self.outside, self.inside)
        if rest < CANCELLED * whole and self.count < self.n:
            rest = self.remove_inside(self.outside, self.spare)
            add_multiple(self.inside, 1.0, self.spare, self.count)
        cdef double least = (SURELY_DEPENDENT if self.is_sharp else DEPENDENT) * whole
        if rest > least and self.count < self.n:
            return rest
        clear(self.outside, self.n)
        return 0

    cdef double remove_inside(self, double* vector, double* coordinates) noexcept nogil:
        dot_rows(coordinates, False, vector, self.Q, self.count, self.n)
        self.work += DENSE_ENTRY_WORK * self.count * self.n
        return self.subtract(vector, coordinates)

    cdef double subtract(self, double* vector, double* coordinates) noexcept nogil:
        """Give the square of what is left."""
        cdef Py_ssize_t k
        for k in range(self.count):
            coordinates[k] = -coordinates[k]
        sum_rows(vector, coordinates, self.Q, self.count, self.n)
        for k in range(self.count):
            coordinates[k] = -coordinates[k]
        self.work += DENSE_ENTRY_WORK * self.count * self.n
        return dot(vector, vector, self.n)

    cdef int append(self, Py_ssize_t i, int side, double multiplier, double rest) except -1 nogil:
        """The candidate whose normal has been split, and left `rest` outside."""
        cdef Py_ssize_t j, k = self.count
        cdef double inverse = 1 / sqrt(rest)
        self.reserve(k + 1)
        for j in range(self.n):
            self.Q[k * self.n + j] = inverse * self.outside[j]
        for j in range(k):
            self.T[j * self.capacity + k] = self.inside[j]
        self.T[k * self.capacity + k], self.count = inverse, k + 1
        self.members[k], self.multipliers[k], self.sides[i] = i, multiplier, side
        return 0

    cdef double drop(self, Py_ssize_t k, bint has_candidate) noexcept nogil:
        """Member k. With a candidate, keep its normal split, and give the square outside."""
        cdef Py_ssize_t j, n = self.n, stride = self.capacity, last = self.count - 1
        cdef double* row
        cdef double below, inverse, cosine, sine
        self.sides[self.members[k]], self.count = 0, last
        for j in range(k + 1):
            row = self.T + j * stride
            memmove(row + k, row + k + 1, (last - k) * sizeof(double))
        for j in range(k, last):
            self.members[j], self.multipliers[j] = self.members[j + 1], self.multipliers[j + 1]
            row = self.T + j * stride
            below = 1 / row[stride + j + 1]
            memmove(row + stride + j + 1, row + stride + j + 2, (last - j - 1) * sizeof(double))
            inverse = 1 / sqrt(row[j] * row[j] + below * below)
            cosine, sine, row[j] = row[j] * inverse, below * inverse, inverse
            rotate(row + j + 1, row + stride + j + 1, cosine, sine, last - j - 1)
            rotate(self.Q + j * n, self.Q + (j + 1) * n, cosine, sine, n)
            below = self.inside[j]
            self.inside[j] = cosine * below + sine * self.inside[j + 1]
            self.inside[j + 1] = cosine * self.inside[j + 1] - sine * below
        self.work += (last - k) * (n + 40.0)
        if not has_candidate:
            return 0
        add_multiple(self.outside, self.inside[last], self.Q + last * n, n)
        return dot(self.outside, self.outside, n)

    cdef void solve_triangle(self, double* b, bint transposed) noexcept nogil:
        if transposed:
            substitute_forward(self.T, NULL, self.count, self.capacity, b)
        else:
            substitute_back(self.T, NULL, self.count, self.capacity, b)
        self.work += self.count * (0.5 * DENSE_ENTRY_WORK * self.count + 8)

    cdef void solve_factor(self, double* b, bint transposed) noexcept nogil:
        """With R."""
        cdef const double* factor = self.data.hessian.factor
        cdef Py_ssize_t j
        if self.data.hessian.is_diagonal:
            for j in range(self.n):
                b[j] *= factor[j]
        elif transposed:
            substitute_forward(factor, self.data.hessian.ends, self.n, self.n, b)
        else:
            substitute_back(factor, self.data.hessian.ends, self.n, self.n, b)
        self.work += self.data.hessian.solve_work
