"""The linear step of ADMM and of Newton's method: analysed once, and factored for any weights.

It minimises ½xᵀ(P + D)x − rhsᵀx + ½‖Fx‖²_V + ½‖Gx − target‖²_W, with D, V and W diagonal.
"""

from libc.math cimport INFINITY, sqrt

from fastadmm_kernels.runtime cimport (
    BLAS_WORK, DENSE_ENTRY_WORK, ORDERING_ENTRY_WORK, ORDERING_WORK, STREAM_WORK, Kernel, Team,
    Totals, checkpoint, clear, copied, copy, reading, view,
)

import numpy as np


# Relative to the diagonal, tried in turn. A shift only matters where rounding has swamped the
# matrix.
cdef double[6] DIAGONAL_SHIFTS = [0.0, 1e-13, 1e-10, 1e-7, 1e-4, 1.0]
SHIFTS = tuple(DIAGONAL_SHIFTS)

cdef double EXPECTED_FACTORS = 6  # in a typical run, by which the solvers' costs are compared
cdef double EXPECTED_SOLVES = 100  # likewise
cdef double TRIANGLE_FACTOR = 1.5  # triangular solves are slower than a product of their size
cdef Py_ssize_t CHUNK_ROWS = 256  # that are scaled at a time; BLAS is at full speed on them
cdef Py_ssize_t FEWEST_SEARCHED = 64  # columns; BLAS adds a shorter row faster than it is searched

cdef enum:
    MOST_SPARSE = 12  # nonzeros in a row whose pairs cost less, one by one, than BLAS at that width


cpdef double gram_work(double order, double rows) noexcept nogil:
    return (0.5 * BLAS_WORK * order + 2) * order * rows


cpdef double dense_factor_work(double order, double assembly) noexcept nogil:
    return assembly + (BLAS_WORK * order / 6 + 3) * order * order


cpdef double dense_solve_work(double order) noexcept nogil:
    return TRIANGLE_FACTOR * DENSE_ENTRY_WORK * order * order


cpdef double expected_work(double factor_work, double solve_work) noexcept nogil:
    return EXPECTED_FACTORS * factor_work + EXPECTED_SOLVES * solve_work


cpdef double ordering_work(double entries) noexcept nogil:
    return ORDERING_WORK + ORDERING_ENTRY_WORK * entries


cdef class KKT(Kernel):
    """Construction counts the cost. `factorise` does the work and makes `system`, which solves."""

    cdef int take_values(self) except -1 nogil:
        """Read the entries of the matrices again, once they have changed in place."""
        raise TypeError("this linear solver cannot take new values")

    cdef int factorise(self, const double* diagonal, const double* weights) except -1 nogil:
        """Take new values of D and W."""
        raise TypeError("KKT is abstract")

    cdef int restart(self, const double* guess) except -1 nogil:
        """Say what the next solution will be near."""
        return 0

    cdef int review(self) except -1 nogil:
        """Change to a better method if the work so far calls for it. Then `factorise` is due."""
        return False

    cdef KKT for_equalities(self):
        """A solver that stays accurate when some weights are huge."""
        return self

    def describe(self):
        found = f", for {self.structure}" if self.structure else ""
        return f"the {self.name} linear solver{found}"

    def factor(self, diagonal, weights):
        cdef const double* given = reading(diagonal, self.variables)
        cdef const double* row_weights = reading(weights, self.rows)
        with nogil:
            self.factorise(given, row_weights)


cdef class Delegated(KKT):
    """For a solver that is written in Python. `accurate()` gives the one for equalities."""

    cdef object solver, accurate

    def __init__(self, solver, Py_ssize_t variables, Py_ssize_t rows, accurate=None):
        self.solver, self.variables, self.rows, self.accurate = solver, variables, rows, accurate
        self.read_solver()

    cdef int read_solver(self) except -1:
        solver = self.solver
        self.factor_work, self.solve_work = solver.factor_work, solver.solve_work
        self.exact, self.wants_even_weights = solver.exact, solver.wants_even_weights
        self.name = solver.name
        return 0

    cdef int factorise(self, const double* diagonal, const double* weights) except -1 nogil:
        with gil:
            self.solver.factor(copied(diagonal, self.variables), copied(weights, self.rows))
            self.system = self.solver.kernel
        return 0

    cdef int restart(self, const double* guess) except -1 nogil:
        if not self.exact:
            with gil:
                self.solver.restart(view(<double*>guess, self.variables))
        return 0

    cdef int review(self) except -1 nogil:
        if self.exact:
            return False
        with gil:
            changed = self.solver.review()
            self.read_solver()
            return changed

    cdef KKT for_equalities(self):
        return self if self.accurate is None else self.accurate()


cdef class SparseKKT(KKT):
    """Factors the quasi-definite [[P + D, Sᵀ], [S, −diag(W, V)⁻¹]], where S is G above F.

    `analysis` is of its entries off the diagonal. `hessian_diagonal` is read at each factoring.
    """

    def __init__(self, Analysis analysis not None, hessian_diagonal, square_weights):
        cdef Py_ssize_t i, n = len(hessian_diagonal), size = analysis.size
        self.variables, self.rows = n, size - n - len(square_weights)
        self.analysis, self.hessian_diagonal = analysis, self.hold(hessian_diagonal, n)
        self.inverse_array = np.ones(size - n)
        if len(square_weights):
            self.inverse_array[self.rows:] = 1 / square_weights
        self.inverse_weights = self.share(self.inverse_array, size - n)
        self.diagonal = self.unset(size)
        for i in range(n + self.rows, size):
            self.diagonal[i] = -self.inverse_weights[i - n]
        self.name, self.exact, self.factor_work = "sparse", True, analysis.work
        self.takes_values, self.structure = analysis.picks is not None, analysis.structure
        self.solve_work, self.is_repeated = analysis.solve_work, analysis.is_repeated
        self.is_shared, self.sharers = analysis.is_shared, analysis.sharers

    cdef int take_values(self) except -1 nogil:
        self.analysis.take_values()
        return 0

    cdef int factorise(self, const double* diagonal, const double* weights) except -1 nogil:
        cdef Py_ssize_t n = self.variables
        if self.system is None:
            with gil:
                self.ldl = self.analysis.allocated()
                self.system = Augmented(self.ldl, self.rows, self.inverse_array,
                                        self.analysis.team)
        cdef Pivots job = Pivots(n, self.hessian_diagonal, diagonal, weights, self.inverse_weights,
                                 self.diagonal)
        self.analysis.team.cover(pivot_range, &job, n, n + self.rows, 2 * STREAM_WORK)
        self.ldl.factorise(self.diagonal)
        return 0


cdef struct Pivots:
    Py_ssize_t variables
    const double* hessian
    const double* added
    const double* weights
    double* inverse_weights
    double* diagonal


cdef void pivot_range(void* context, Py_ssize_t first, Py_ssize_t last, Totals* _) noexcept nogil:
    cdef Pivots job = (<Pivots*>context)[0]
    cdef Py_ssize_t i, n = job.variables
    if first < n:
        for i in range(first, last):
            job.diagonal[i] = job.hessian[i] + job.added[i]
    else:
        for i in range(first - n, last - n):
            job.inverse_weights[i] = 1 / job.weights[i]
            job.diagonal[n + i] = -job.inverse_weights[i]


cdef bint add_sparse_square(double* out, double weight, const double* row,
                            Py_ssize_t n) noexcept nogil:
    """Add weight·rowᵀrow to the upper triangle, and say so, if the row has few nonzeros."""
    cdef Py_ssize_t[MOST_SPARSE] places
    cdef Py_ssize_t j, k, count = 0
    for j in range(n):
        if row[j] != 0:
            if count == MOST_SPARSE:
                return False
            places[count] = j
            count += 1
    for j in range(count):
        for k in range(j, count):
            out[places[j] * n + places[k]] += weight * row[places[j]] * row[places[k]]
    return True


cdef class DenseKKT(KKT):
    """Factors P + D + FᵀVF + GᵀWG, from dense copies of matrices that are small or dense already.

    P and F may be `None`. `product_work` is the cost of one product with G.
    """

    def __init__(self, Matrix P, Matrix F, square_weights, Matrix G not None, double product_work,
                 Team team not None):
        cdef Py_ssize_t n = G.columns
        if (P is not None and (P.rows, P.columns) != (n, n)) or (F is not None and F.columns != n):
            raise ValueError("the matrices do not fit each other")
        self.P, self.F, self.G, self.team, self.variables, self.rows = P, F, G, team, n, G.rows
        if F is not None:
            self.square_weights = self.hold(square_weights, F.rows)
        self.name, self.exact, self.takes_values = "dense", True, True
        self.factor_work = dense_factor_work(n, gram_work(n, G.rows))
        self.solve_work = dense_solve_work(n) + 2 * product_work

    cdef int take_values(self) except -1 nogil:
        cdef Py_ssize_t n = self.variables
        if self.system is None:
            return 0
        clear(self.hessian, n * n)
        if self.P is not None:
            self.P.add_to_dense(self.hessian, n)
        if self.F is not None:
            clear(self.entries, self.F.rows * n)
            self.F.add_to_dense(self.entries, n)
            self.add_gram(self.hessian, self.entries, self.square_weights, self.F.rows)
        clear(self.entries, self.rows * n)
        self.G.add_to_dense(self.entries, n)
        if self.sparse is not None:
            with gil:
                self.sparse = None
        return 0

    cdef int add_gram(self, double* out, const double* rows, const double* weights,
                      Py_ssize_t count) except -1 nogil:
        cdef Py_ssize_t i, j, height = 0, n = self.variables
        cdef double root
        for i in range(count if n else 0):
            if weights[i] and (
                n < FEWEST_SEARCHED or not add_sparse_square(out, weights[i], rows + i * n, n)
            ):
                root = sqrt(weights[i])
                for j in range(n):
                    self.scaled[height * n + j] = root * rows[i * n + j]
                height += 1
            if height == CHUNK_ROWS or (height and i + 1 == count):
                add_square(self.team, Panel(out, n, n, n), 1.0, Panel(self.scaled, n, height, n),
                           False)
                height = 0
                checkpoint()
        return 0

    cdef int factorise(self, const double* diagonal, const double* weights) except -1 nogil:
        cdef Py_ssize_t j, k, n = self.variables
        cdef Py_ssize_t height = self.rows if self.F is None else max(self.rows, self.F.rows)
        cdef double* triangle
        if self.system is None:
            with gil:
                self.hessian, self.entries = self.scratch(n * n), self.scratch(height * n)
                self.scaled = self.scratch(min(height, CHUNK_ROWS) * n)
                row_weights, self.cholesky = np.zeros(self.rows), Cholesky(np.zeros((n, n)))
                self.weights = self.share(row_weights, self.rows)
                self.system = Normal(self.cholesky, self.G, row_weights)
            self.take_values()
        triangle = self.cholesky.triangle
        copy(self.weights, weights, self.rows)
        for k in range(6):
            copy(triangle, self.hessian, n * n)
            self.add_gram(triangle, self.entries, weights, self.rows)
            for j in range(n):
                triangle[j * n + j] = (triangle[j * n + j] + diagonal[j]) * (1 + DIAGONAL_SHIFTS[k])
            if self.cholesky.factorise(self.team):
                break
        return 0

    cdef KKT for_equalities(self):
        """Normal equations would square the condition of the equalities."""
        cdef Py_ssize_t n = self.variables
        if self.sparse is None:
            hessian = view(self.hessian, n * n).reshape(n, n)
            below = np.vstack([np.triu(hessian, 1).T,
                               view(self.entries, self.rows * n).reshape(self.rows, n)])
            places = np.flatnonzero(below)
            analysis = Analysis(len(below), places // n, places % n, below.ravel()[places],
                                self.team,
                                INFINITY, lambda *_: None)
            self.sparse = SparseKKT(analysis, np.maximum(hessian.diagonal(), 0), ())
        return self.sparse
