"""Builds a program's linear solvers on its own memory, for the one choice among them."""

from libc.math cimport INFINITY, log10

from fastadmm_kernels.blocks cimport ANY_FACTOR, BlockAnalysis
from fastadmm_kernels.linalg cimport (
    KKT, DenseKKT, Rows, SparseKKT, column_of, dense_factor_work, dense_solve_work,
    gram_work, ordering_work,
)
from fastadmm_kernels.runtime cimport (
    ADMM_ENTRY_WORK, ADMM_SET_UP_WORK, HALPERN_ENTRY_WORK, clip, filled, owned_view,
)

from functools import partial
from types import NoneType

import numpy as np

from fastadmm_kernels.linalg import cheaper_factor, run_work

cdef double MANY_ENTRIES = 5e4  # from which an ordering can take long, and a guess comes first
# The cost of a run's factoring and solving, from which iterating may beat them.
cdef double COSTLY = 1e8
# Passes over a linear program that a factorisation may cost. Up to there, Newton steps beat
# conjugate gradients, which converge slowly without curvature.
cdef double AFFORDABLE = 3000
# For a guess at a run before any analysis. They are medians over the small problems in `bench/`.
cdef double GUESSED_FILL = 2  # entries of the factor for each of the matrix
cdef double ITERATIONS_A_DIGIT = 8
cdef double FACTORS_A_DIGIT = 0.7


cdef class StoredKKT(SparseKKT):
    """Gathers its entries from the program's two matrices, again after each change."""

    cdef Data data
    cdef double* joined

    def __init__(self, Data data not None, double most_work=INFINITY, int wanted=ANY_FACTOR):
        cdef Py_ssize_t n = data.variables, count = gather(data, NULL, NULL, NULL)
        places, entries = np.empty((2, count + 1), np.intp), np.empty(count)
        cdef Py_ssize_t[:, ::1] indices = places
        self.data, self.joined = data, self.share(entries, count)
        gather(data, &indices[0, 0], &indices[1, 0], self.joined)
        host = data.hessian.host
        analysis = BlockAnalysis(n, 0, data.form.size, places[0, :count], places[1, :count],
                                 entries, data.hessian.team, host.most_entries(), host.dissect,
                                 np.arange(count), most_work, wanted=wanted)
        diagonal = owned_view(data.hessian, data.hessian.curvatures, n)
        super().__init__(analysis, filled(0, n) if data.hessian.is_diagonal else diagonal, ())

    cdef int take_values(self) except -1 nogil:
        gather(self.data, NULL, NULL, self.joined)
        return SparseKKT.take_values(self)


cdef Py_ssize_t gather(Data data, Py_ssize_t* rows, Py_ssize_t* columns,
                       double* entries) noexcept nogil:
    """Count the entries below the diagonal of [[P, Gᵀ], [G, 0]], and write what is not NULL."""
    cdef Py_ssize_t i, j, p, part, drop, count = 0
    cdef const Rows* matrix
    for part in range(data.hessian.is_diagonal, 2):
        matrix, drop = &data.A.rows if part else &data.hessian.stored.rows, part * data.variables
        for i in range(matrix.count):
            for p in range(matrix.starts[i], matrix.starts[i + 1]):
                j = column_of(matrix, i, p)
                if j < i + drop:
                    if rows != NULL:
                        rows[count], columns[count] = i + drop, j
                    if entries != NULL:
                        entries[count] = matrix.entries[p]
                    count += 1
    return count


cdef inline double entry_count(Data data) noexcept nogil:
    return data.A.count + (0.0 if data.hessian.is_diagonal else 0.5 * data.hessian.stored.count)


cdef KKT linear_solver(Data data, str name):
    """The host is asked about a system that is large, or costly to factor, or does not fit.

    The name "direct" asks for the cheaper of the two factors.
    """
    cdef double entries = entry_count(data)
    cdef KKT chosen
    cdef bint asks_first = (
        name == "cg" or name == "auto" and entries > MANY_ENTRIES and not is_full(data)
    )
    if asks_first and name == "auto" and is_sparse_linear(data):
        if (chosen := within(data, AFFORDABLE, ANY_FACTOR)) is not None:
            return chosen
    if asks_first and (chosen := delegated(data, name, True)) is not None:
        return chosen
    # No order can save anything where P and A are both full, and finding one is slow.
    cdef double analysis = (1 + is_full(data)) * ordering_work(entries)
    if is_full(data) and data.A.rows.places == NULL:
        analysis = INFINITY
    if name == "dense":
        chosen = dense_solver(data)
    else:
        chosen = cheaper_factor(NoneType if name == "sparse" else partial(dense_solver, data),
                                partial(StoredKKT, data), 0, analysis)
    if chosen is None:
        return delegated(data, "sparse" if name == "direct" else name, False)
    if name == "auto" and not asks_first and run_work(chosen) > COSTLY:
        return delegated(data, name, True) or chosen
    return chosen


cdef bint is_sparse_linear(Data data) noexcept nogil:
    return data.A.rows.places != NULL and is_linear(data)


cdef double pass_work(Data data) noexcept nogil:
    """The cost of an iteration that only multiplies."""
    return data.form.product_work + HALPERN_ENTRY_WORK * data.form.size


cdef KKT within(Data data, double passes, int wanted):
    """The sparse solver, if a factorisation costs no more than so many of those iterations."""
    cdef KKT sparse = StoredKKT(data, passes * pass_work(data), wanted)
    return sparse if sparse.factor_work < INFINITY else None


cdef bint is_full(Data data) noexcept nogil:
    return not data.hessian.is_diagonal and data.hessian.stored.rows.places == NULL


def dense_solver(Data data not None):
    """`None` if it does not fit in memory."""
    cdef double n = data.variables
    if not n * (2 * n + data.A.rows.count) < data.hessian.host.most_entries():
        return None
    return DenseKKT(data.form.quadratic.P, None, None, data.form.G, data.A.work, data.hessian.team)


cdef KKT delegated(Data data, str name, bint may_decline):
    P = None if data.hessian.is_diagonal else data.hessian.stored.arrays()
    return data.hessian.host.linear_solver(P, data.A.arrays(), data.hessian.team, name, may_decline)


cdef double guessed_admm_work(Data data, double tol) noexcept nogil:
    """The cost of a whole run from a cold start."""
    cdef double n = data.variables, size = data.form.size, entries = entry_count(data)
    cdef double digits = clip(-log10(tol), 3, 9), filled_in = GUESSED_FILL * entries
    cdef double factors = FACTORS_A_DIGIT * digits, iterations = ITERATIONS_A_DIGIT * digits
    cdef double dense = factors * dense_factor_work(n, gram_work(n, size - n))
    dense += iterations * (dense_solve_work(n) + 2 * data.A.work)
    cdef double sparse = ordering_work(entries) + factors * filled_in * (15 + filled_in / size)
    sparse += iterations * 2.5 * filled_in
    return ADMM_SET_UP_WORK + min(dense, sparse) + iterations * ADMM_ENTRY_WORK * size
