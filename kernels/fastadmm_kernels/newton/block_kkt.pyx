"""The KKT system with block weights: [[P + D, Sᵀ], [S, −E − Φ]]·(u, y) = given.

D and E are diagonal, and Φ has a block for each cone, on the last rows of S. The rows of an
inverted cone read Φ·Su − y instead, and it is eliminated by them. Any other semidefinite cone has a
variable of its own in each row, and is eliminated together with those variables.
"""

from libc.math cimport INFINITY, sqrt

from fastadmm_kernels.cones.barrier cimport Barrier
from fastadmm_kernels.linalg.analysis cimport Analysis
from fastadmm_kernels.linalg.matrices cimport Matrix
from fastadmm_kernels.runtime.base cimport Kernel
from fastadmm_kernels.runtime.deadline cimport checkpoint
from fastadmm_kernels.runtime.vectors cimport add_multiple, clear, scaled_peak

# Of a solve. Near the answer a Schur complement is wrong in a few directions, and each finds one.
cdef Py_ssize_t FEWEST_REFINEMENTS = 4, MOST_REFINEMENTS = 12
cdef Py_ssize_t REFINED_ENTRIES = 200_000  # in all of their directions, which limits their cost
cdef double ENTRY_WORK = 2, NODE_WORK = 15  # in a solve, for each entry of the factor and each row


cdef class BlockKKT(Kernel):
    """`analysis` is of the nodes, which are the `kept` entries of (u, y) and then the cones' own.

    It reads `entries`, which the cones complete. `pivots` lists the cone's row, the variable and
    the entry of S for each eliminated variable. `diagonal` is (D, −E), which its owner may change.
    Residuals are measured in units of `roots`.
    """

    def __init__(self, Matrix P, hessian_diagonal, Matrix S not None, Py_ssize_t cone_rows,
                 list barriers, Analysis analysis not None, entries, kept, pivots, diagonal,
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
        self.pivots = self.hold(pivots[2], self.pivot_count)
        self.roots = self.hold(roots, self.size)
        self.hessian_diagonal = self.hold(hessian_diagonal, self.variables)
        self.diagonal = self.share(diagonal, self.size)
        self.entries = self.share(entries, len(entries))
        self.nodes = self.scratch(2 * analysis.size)
        self.spare, self.left = self.scratch(self.size), self.scratch(self.size)
        self.refinements = min(max(REFINED_ENTRIES // max(self.size, 1), FEWEST_REFINEMENTS),
                               MOST_REFINEMENTS)
        self.more, self.factor_work = self.scratch(2 * self.refinements * self.size), analysis.work
        self.solve_work = ENTRY_WORK * analysis.entries + NODE_WORK * self.size

    cdef int factorise(self, double shift) except -1 nogil:
        """For `diagonal` and the cones as they now are. Refinement undoes the `shift` on E."""
        cdef Py_ssize_t i, k
        cdef double* diagonal = self.nodes + self.analysis.size
        if self.ldl is None:
            with gil:
                self.ldl = self.analysis.allocated()
        for k in range(self.kept_count):
            i = self.kept[k]
            diagonal[k] = self.diagonal[i] + (
                self.hessian_diagonal[i] if i < self.variables else -shift / self.roots[i] ** 2
            )
        for k in range(self.barrier_count):
            (<Barrier>self.barriers[k]).write_block(diagonal, self.entries)
        self.analysis.take_values()
        self.ldl.factorise(diagonal)
        return 0

    cdef double solve(self, const double* given, double* out, double accuracy) except -1 nogil:
        """Refine it toward a residual of `accuracy`, and give the one that is left."""
        cdef Py_ssize_t i, k, size = self.size
        cdef double* left = self.left
        cdef double* direction
        cdef double* image
        cdef double residual, share
        self.solve_once(given, out)
        if accuracy == INFINITY:
            return 0
        self.product(out, left)
        for k in range(self.kept_count):
            i = self.kept[k]
            left[i] = given[i] - left[i]
        residual = scaled_peak(left, self.roots, size)
        for k in range(self.refinements):  # generalised conjugate residuals
            if not residual > accuracy:
                break
            direction, image = self.more + 2 * k * size, self.more + (2 * k + 1) * size
            self.solve_once(left, direction)
            self.product(direction, image)
            for i in range(k):  # each direction lies just before its image
                share = self.inner(image, self.more + (2 * i + 1) * size)
                add_multiple(direction, -share, self.more + 2 * i * size, 2 * size)
            share = sqrt(self.inner(image, image))
            if not 0 < share < INFINITY:
                break
            for i in range(2 * size):
                direction[i] /= share
            share = self.inner(image, left)
            add_multiple(out, share, direction, size)
            add_multiple(left, -share, image, size)
            residual = scaled_peak(left, self.roots, size)
        return residual

    cdef double inner(self, const double* a, const double* b) noexcept nogil:
        cdef double total = 0
        cdef Py_ssize_t i
        for i in range(self.size):
            total += (a[i] * self.roots[i]) * (b[i] * self.roots[i])
        return total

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

    cdef int product(self, const double* v, double* out) except -1 nogil:
        """With the matrix, at the kept entries. What is eliminated holds as it is."""
        cdef Py_ssize_t i, k, n = self.variables, top = self.first_cone
        cdef double* whole = self.spare
        self.S.product(True, v + n, whole, False)
        self.S.product(False, v, whole + n, False)
        if self.P is not None:
            self.P.product(False, v, whole, True)
        clear(out, self.size)
        for k in range(self.barrier_count):
            if not (<Barrier>self.barriers[k]).is_eliminated:
                (<Barrier>self.barriers[k]).product(v + top, out + top)
        for k in range(self.kept_count):
            i = self.kept[k]
            out[i] = whole[i] + self.diagonal[i] * v[i] - out[i]
        return 0
