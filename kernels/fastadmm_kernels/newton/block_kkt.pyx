"""The KKT system with block weights: [[P + D, Sᵀ], [S, −E − Φ]]·(u, y) = given.

D and E are diagonal, and Φ has a block for each cone, on the last rows of S. The rows of a cone that
is inverted read Φ·Su − y instead. Such a cone is eliminated by those rows. Any other semidefinite
cone has a variable of its own in each row, and is eliminated together with those variables.
"""

from libc.math cimport INFINITY, fabs

from fastadmm_kernels.cones.barrier cimport Barrier
from fastadmm_kernels.linalg.analysis cimport Analysis
from fastadmm_kernels.linalg.matrices cimport Matrix
from fastadmm_kernels.runtime.base cimport Kernel
from fastadmm_kernels.runtime.deadline cimport checkpoint
from fastadmm_kernels.runtime.vectors cimport add_multiple, clear, copy

cdef int MOST_REFINEMENTS = 4  # of a solve; more seldom lower its residual
cdef double REFINEMENT_GAIN = 0.5  # the factor on the residual, short of which refining stops
cdef double ENTRY_WORK = 2, NODE_WORK = 15  # in a solve, for each entry of the factor and each row


cdef class BlockKKT(Kernel):
    """`analysis` is of the nodes, which are the `kept` entries of (u, y) and then the cones' own.

    It reads `entries`, which the cones complete. `pivots` lists the cone's row, the variable and
    the entry of S for each eliminated variable. `diagonal` is (D, −E), which its owner may change.
    Residuals are measured in units of `roots`.
    """

    def __init__(self, Matrix P, hessian_diagonal, Matrix S not None, Py_ssize_t cone_rows,
                 list barriers, Analysis analysis not None, entries, kept, tuple pivots, diagonal,
                 roots):
        self.P, self.S, self.analysis = P, S, analysis
        self.variables, self.size = S.columns, S.columns + S.rows
        self.first_cone = self.size - cone_rows
        self.barriers, self.barrier_count = self.hold_kernels(barriers, Barrier), len(barriers)
        self.kept_count, self.pivot_count = len(kept), len(pivots[0])
        if self.kept_count > analysis.size or any([each.last > cone_rows for each in barriers]):
            raise ValueError("the cones or the nodes do not fit the system")
        self.has_inverted = any([each.is_inverted for each in barriers])
        self.kept = self.hold_indices(kept, self.kept_count)
        self.pivot_rows = self.hold_indices(pivots[0], self.pivot_count)
        self.pivot_columns = self.hold_indices(pivots[1], self.pivot_count)
        self.pivots, self.roots = self.hold(pivots[2], self.pivot_count), self.hold(roots, self.size)
        self.hessian_diagonal = self.hold(hessian_diagonal, self.variables)
        self.diagonal = self.share(diagonal, self.size)
        self.entries, self.nodes = self.share(entries, len(entries)), self.scratch(2 * analysis.size)
        self.spare, self.left = self.scratch(self.size), self.scratch(self.size)
        self.more, self.factor_work = self.scratch(self.size), analysis.work
        self.solve_work = ENTRY_WORK * analysis.entries + NODE_WORK * self.size

    cdef int factorise(self) except -1 nogil:
        """For `diagonal` and the cones as they now are."""
        cdef Py_ssize_t i, k
        cdef double* diagonal = self.nodes + self.analysis.size
        if self.ldl is None:
            with gil:
                self.ldl = self.analysis.allocated()
        for k in range(self.kept_count):
            i = self.kept[k]
            diagonal[k] = self.diagonal[i] + (self.hessian_diagonal[i] if i < self.variables else 0)
        for k in range(self.barrier_count):
            (<Barrier>self.barriers[k]).write_block(diagonal, self.entries)
        self.analysis.take_values()
        self.ldl.factorise(diagonal)
        return 0

    cdef double solve(self, const double* given, double* out, double accuracy) except -1 nogil:
        """Refine it toward a residual of `accuracy`, and give the one that is left."""
        cdef double residual, earlier
        cdef int _
        self.solve_once(given, out)
        if accuracy == INFINITY:
            return 0
        residual = self.measure(given, out)
        for _ in range(MOST_REFINEMENTS):
            if not residual > accuracy:
                break
            self.solve_once(self.left, self.more)
            add_multiple(out, 1.0, self.more, self.size)
            earlier, residual = residual, self.measure(given, out)
            if not residual < earlier:
                add_multiple(out, -1.0, self.more, self.size)
                return earlier
            if residual > REFINEMENT_GAIN * earlier:
                break
        return residual

    cdef int solve_once(self, const double* given, double* out) except -1 nogil:
        cdef Py_ssize_t i, k, n = self.variables, top = self.first_cone
        cdef double* taken = self.spare
        checkpoint()
        clear(out, self.size)
        clear(taken, self.size)
        if self.pivot_count:
            self.find_eliminated_variables(given, taken, out)
            self.S.product(False, out, taken + n, False)
        if self.has_inverted:
            for k in range(self.barrier_count):
                if (<Barrier>self.barriers[k]).is_inverted:
                    for i in range((<Barrier>self.barriers[k]).first,
                                   (<Barrier>self.barriers[k]).last):
                        out[top + i] = -given[top + i]
            self.S.product(True, out + n, taken, False)
        clear(self.nodes, self.analysis.size)
        for k in range(self.kept_count):
            self.nodes[k] = given[self.kept[k]] - taken[self.kept[k]]
        self.ldl.solve(self.nodes)
        for k in range(self.kept_count):
            out[self.kept[k]] = self.nodes[k]
        if self.pivot_count:
            for k in range(self.pivot_count):
                out[top + self.pivot_rows[k]] = 0
            self.S.product(True, out + n, taken, False)
            self.find_eliminated_variables(given, taken, out)
        if self.has_inverted:
            self.S.product(False, out, taken + n, False)
            for k in range(self.barrier_count):
                if (<Barrier>self.barriers[k]).is_inverted:
                    (<Barrier>self.barriers[k]).product(taken + top, taken + top)
                    for i in range((<Barrier>self.barriers[k]).first,
                                   (<Barrier>self.barriers[k]).last):
                        out[top + i] += taken[top + i]
        return 0

    cdef void find_eliminated_variables(self, const double* given, const double* taken,
                                        double* out) noexcept nogil:
        """And the y of their cones, where the other rows have `taken` their part of Sᵀy."""
        cdef Py_ssize_t j, k, row, top = self.first_cone
        for k in range(self.pivot_count):
            j = self.pivot_columns[k]
            out[top + self.pivot_rows[k]] = (given[j] - taken[j]) / self.pivots[k]
        for k in range(self.barrier_count):
            if (<Barrier>self.barriers[k]).is_eliminated and not (
                (<Barrier>self.barriers[k]).is_inverted
            ):
                (<Barrier>self.barriers[k]).product(out + top, self.spare + top)
        for k in range(self.pivot_count):
            row = top + self.pivot_rows[k]
            out[self.pivot_columns[k]] = (self.spare[row] + given[row]) / self.pivots[k]

    cdef double measure(self, const double* given, const double* found) except -1 nogil:
        """Write the residual to `left`, and give its size. What is eliminated holds as it is."""
        cdef Py_ssize_t i, k, n = self.variables, top = self.first_cone
        cdef double* product = self.spare
        cdef double* left = self.left
        cdef double worst = 0
        self.S.product(True, found + n, product, False)
        self.S.product(False, found, product + n, False)
        if self.P is not None:
            self.P.product(False, found, product, True)
        clear(left, self.size)
        for k in range(self.barrier_count):
            if not (<Barrier>self.barriers[k]).is_eliminated:
                (<Barrier>self.barriers[k]).product(found + top, left + top)
        for k in range(self.kept_count):
            i = self.kept[k]
            left[i] += given[i] - product[i] - self.diagonal[i] * found[i]
            worst = max(worst, fabs(left[i]) * self.roots[i])
        return worst
