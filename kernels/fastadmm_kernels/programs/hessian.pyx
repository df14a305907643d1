"""The P of a quadratic program: its checks, and the Cholesky factor that they leave."""

cimport cython
from libc.math cimport INFINITY, fabs, sqrt

from fastadmm_kernels.linalg cimport (
    Rows, add_row, cholesky, column_of, dense_factor_work, has_symmetry, shift_for_rounding,
)
from fastadmm_kernels.runtime cimport (
    DENSE_ENTRY_WORK, SPARSE_TEST_WORK, Kernel, Team, clear, copy, small_cholesky,
)

cdef Py_ssize_t MOST_ORDER = 1000  # a dense factor of this order takes 8 MB
cdef Py_ssize_t SMALL_ORDER = 64  # up to which plain loops factor as fast as LAPACK
cdef double LEAST_PIVOT = 1e-11  # times its diagonal entry; a smaller pivot has few digits left


@cython.final
cdef class Hessian(Kernel):
    """`factor` is R in RᵀR, as the substitutions take it. Row i is zero from `ends[i]` on."""

    cdef int lay_out(self, Py_ssize_t size, const Source* source, bint is_upper, host,
                     Team team) except -1:
        cdef Py_ssize_t i, p, end = 0
        cdef double products = 0
        cdef Rows* rows = NULL
        self.size, self.host, self.team, self.is_diagonal = size, host, team, True
        self.diagonal, self.ends = self.scratch(5 * size), self.index_scratch(size)
        self.curvatures, self.work = self.diagonal + size, self.diagonal + 2 * size
        if source != NULL:
            self.stored = Compressed()
            self.stored.lay_out(source, -1, is_upper, team)
            rows, self.is_diagonal = &self.stored.rows, self.stored.is_diagonal
        for i in range(size):
            end = max(end, i + 1)
            if not self.is_diagonal:
                for p in range(rows.starts[i], rows.starts[i + 1] if end < size else 0):
                    end = max(end, column_of(rows, i, p) + 1)
            self.ends[i], products = end, products + 0.5 * (end - i) * (end - i)
            self.solve_work += DENSE_ENTRY_WORK * (end - i) + 8
        self.stride = 0 if self.is_diagonal else size
        self.factor_work = (
            min(DENSE_ENTRY_WORK * products, dense_factor_work(size, 0)) + size * self.stride
        )
        if self.stride > MOST_ORDER:
            self.factor_work = INFINITY
        return 0

    cdef int take(self, const Source* source, bint is_first, bint is_trusted) except -1 nogil:
        """If the new values are refused, the old ones stay."""
        cdef int verdict = IRREGULAR
        cdef bint was_doubtful = self.is_doubtful
        if not is_first:
            if self.former == NULL:
                with gil:
                    self.former = self.scratch(self.stored.count)
            copy(self.former, self.stored.rows.entries, self.stored.count)
        try:
            self.stored.take(source)
            self.read_diagonal()
            self.is_doubtful = is_trusted
            verdict = ACCEPTED if is_trusted else self.check()
        finally:
            if verdict != ACCEPTED and not is_first:
                copy(self.stored.rows.entries, self.former, self.stored.count)
                self.read_diagonal()
                self.is_doubtful = was_doubtful
        return verdict

    cdef void read_diagonal(self) noexcept nogil:
        cdef const Rows* rows = &self.stored.rows
        cdef Py_ssize_t i, p
        self.is_factored = self.is_definite = False
        for i in range(self.size):
            if rows.places == NULL:
                self.diagonal[i] = rows.entries[i * self.size + i]
            else:
                for p in range(rows.starts[i], rows.starts[i + 1]):
                    if rows.places[p] == i:
                        self.diagonal[i] = rows.entries[p]
            self.curvatures[i] = max(self.diagonal[i], 0.0)

    cdef int check(self) except -1 nogil:
        if not (self.is_diagonal or self.stored.is_upper
                or has_symmetry(self.stored.matrix, self.work)):
            return ASYMMETRIC
        self.is_doubtful = not (
            self.size <= SMALL_ORDER and self.factor_plainly() or self.is_semidefinite(False)
        )
        return NOT_CONVEX if self.is_doubtful and not self.is_semidefinite(True) else ACCEPTED

    cdef int is_semidefinite(self, bint is_coarse) except -1 nogil:
        """But for float64's rounding or, if it `is_coarse`, that of a few digits."""
        cdef const Rows* rows = &self.stored.rows
        cdef Py_ssize_t i, p, n = self.size
        cdef double* sums = self.work + n
        for i in range(n):
            self.work[i], sums[i] = self.diagonal[i], 0
            for p in range(rows.starts[i], rows.starts[i + 1]):
                sums[i] += fabs(rows.entries[p])
        cdef int plainly = shift_for_rounding(self.work, sums, sums + n, n, is_coarse)
        if plainly:
            return plainly > 0
        if self.factor_work < (INFINITY if rows.places == NULL else SPARSE_TEST_WORK):
            return self.factor_plainly() or self.factorise(self.work)
        with gil:
            return self.host.is_semidefinite(self.stored.arrays(), is_coarse)

    cdef int factor_plainly(self) except -1 nogil:
        """Says whether P is safely definite. If so, `factor` is its own."""
        cdef Py_ssize_t i
        cdef double inverse
        if not self.is_factored:
            self.is_definite = self.factorise(self.diagonal)
            for i in range(self.size * self.is_definite):
                inverse = self.factor[i * self.stride + i]
                self.is_definite &= LEAST_PIVOT * self.diagonal[i] * inverse * inverse < 1
            self.is_factored = True
        return self.is_definite

    cdef int factorise(self, const double* diagonal) except -1 nogil:
        """With this diagonal in the place of P's. False if that is not positive definite."""
        cdef Py_ssize_t i, n = self.size
        if self.factor == NULL:
            with gil:
                self.factor = self.scratch(max(n * self.stride, n))
        self.is_definite = False
        if self.is_diagonal:
            for i in range(n):
                if not diagonal[i] > 0:
                    return False
                self.factor[i] = 1 / sqrt(diagonal[i])
            return True
        clear(self.factor, n * n)
        for i in range(n):
            add_row(self.factor + i * n, 1.0, &self.stored.rows, i)
            self.factor[i * n + i] = diagonal[i]
        if n <= SMALL_ORDER or self.factor_work < dense_factor_work(n, n * n):
            if not small_cholesky(self.factor, self.ends, n):
                return False
        elif not cholesky(self.factor, n, self.team):
            return False
        for i in range(n):
            self.factor[i * n + i] = 1 / self.factor[i * n + i]
        return True
