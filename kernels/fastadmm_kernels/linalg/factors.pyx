"""The interface of a factorised matrix, with its diagonal and dense forms."""

from scipy.linalg.cython_blas cimport dtrsv

from fastadmm_kernels.runtime cimport (
    LEAST_PIVOT, Kernel, Team, add_multiple, checkpoint, clear, combine_rows, copy, dot, reading,
    small_cholesky, writing,
)

# Up to this order, plain loops beat the call into BLAS.
cdef Py_ssize_t SMALL_ORDER = 96
# Up to this order, substitution waits on itself, so the triangle is inverted once instead.
cdef Py_ssize_t TINY_ORDER = 32
cdef int PANEL_WIDTH = 128  # columns between two checkpoints; BLAS is at full speed on them


cdef class Factor(Kernel):
    """The identity, and the base of all other factors."""

    def __init__(self, Py_ssize_t size):
        self.size = size

    cdef int solve(self, double* b) except -1 nogil:
        """Overwrite b with the solution."""
        return 0

    cdef int solve_into(self, const double* b, double* solution) except -1 nogil:
        copy(solution, b, self.size)
        return self.solve(solution)

    def solve_in_place(self, b):
        cdef double* data = writing(b, self.size)
        with nogil:
            self.solve(data)


cdef class DiagonalFactor(Factor):
    """Reads `inverse` at each solve, so its owner may change it in place."""

    cdef const double* inverse

    def __init__(self, inverse):
        super().__init__(len(inverse))
        self.inverse = self.hold(inverse, self.size)

    cdef int solve(self, double* b) except -1 nogil:
        cdef Py_ssize_t i
        for i in range(self.size):
            b[i] *= self.inverse[i]
        return 0


cdef class SparseFactor(Factor):
    """LDLᵀ of a matrix whose pattern is analysed, and whose diagonal is given at each factoring."""

    def factor(self, diagonal):
        """Factor with this diagonal, in the original order, and count the pivots repaired."""
        cdef const double* given = reading(diagonal, self.size)
        cdef Py_ssize_t repaired
        with nogil:
            repaired = self.factorise(given)
        return repaired

    cdef Py_ssize_t factorise(self, const double* diagonal) except -1 nogil:
        raise TypeError("SparseFactor is abstract")


cdef int cholesky(double* matrix, int order, Team team) except -1 nogil:
    """RᵀR in the upper triangle of a C-ordered array. False if that is not positive definite."""
    cdef int first = 0
    if order <= TINY_ORDER:
        return small_cholesky(matrix, NULL, order)
    while first < order:
        if not eliminate(team, Panel(matrix, order, order, order), first,
                         min(PANEL_WIDTH, order - first)):
            return False
        first += PANEL_WIDTH
        checkpoint()
    return True


cdef class Cholesky(Factor):
    """RᵀR, computed in place in the upper triangle of a C-ordered array."""

    def __init__(self, matrix):
        super().__init__(len(matrix))
        self.triangle = self.share(matrix, self.size * self.size)
        self.inverse_diagonal = self.scratch(self.size)
        self.width = (self.size + 3) // 4 * 4 if self.size <= TINY_ORDER else 0
        self.inverse = self.scratch(self.size * self.width)
        self.transposed_inverse = self.scratch(self.size * self.width)
        self.work = self.scratch(2 * self.width)

    def factor(self, Team team not None):
        """Factor what the array now holds. False unless that is clearly positive definite."""
        cdef bint positive
        with nogil:
            positive = self.factorise(team)
        return positive

    cdef int factorise(self, Team team) except -1 nogil:
        cdef Py_ssize_t i, n = self.size
        cdef double root
        for i in range(n):
            self.inverse_diagonal[i] = self.triangle[i * n + i]
        cdef bint positive = cholesky(self.triangle, n, team)
        for i in range(n):
            root = self.triangle[i * n + i]
            positive &= root * root > LEAST_PIVOT * self.inverse_diagonal[i]
            self.inverse_diagonal[i] = 1 / root
        if self.width:
            self.invert()
        return positive

    cdef void invert(self) noexcept nogil:
        cdef Py_ssize_t i, j
        cdef double* row
        for i in range(self.size):
            row = self.inverse + i * self.width
            clear(row, self.width)
            row[i] = 1
            self.substitute_forward(row)
            for j in range(self.size):
                self.transposed_inverse[j * self.width + i] = row[j]

    cdef void substitute_forward(self, double* b) noexcept nogil:
        cdef Py_ssize_t i, n = self.size
        for i in range(n):
            b[i] *= self.inverse_diagonal[i]
            add_multiple(b + i + 1, -b[i], self.triangle + i * n + i + 1, n - i - 1)

    cdef int solve(self, double* b) except -1 nogil:
        cdef int n = self.size, stride = 1
        cdef Py_ssize_t i
        if n > SMALL_ORDER:
            dtrsv("L", "N", "N", &n, self.triangle, &n, b, &stride)
            dtrsv("L", "T", "N", &n, self.triangle, &n, b, &stride)
            return 0
        if self.width:
            combine_rows(self.work, b, self.inverse, n, self.width)
            combine_rows(self.work + self.width, self.work, self.transposed_inverse, n, self.width)
            copy(b, self.work + self.width, n)
            return 0
        self.substitute_forward(b)
        for i in range(n - 1, -1, -1):
            b[i] -= dot(self.triangle + i * n + i + 1, b + i + 1, n - i - 1)
            b[i] *= self.inverse_diagonal[i]
        return 0


cdef class Inverse(Factor):
    """For a matrix whose inverse is at hand."""

    cdef Matrix inverse
    cdef double* given

    def __init__(self, Matrix inverse not None):
        if inverse.rows != inverse.columns:
            raise ValueError("an inverse must be square")
        super().__init__(inverse.rows)
        self.inverse, self.given = inverse, self.scratch(self.size)

    cdef int solve(self, double* b) except -1 nogil:
        copy(self.given, b, self.size)
        return self.inverse.product(False, self.given, b, False)
