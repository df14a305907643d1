"""The KKT system with block weights: [[P + D, Sᵀ], [S, −E − Φ]]·(u, y) = rhs.

D and E are diagonal, and Φ has a block for each cone, on the last rows of S. The rows of an
inverted cone read Φ·Su − y instead, and it is eliminated by them. Any other semidefinite cone has a
variable of its own in each row, and is eliminated together with those variables.
"""

cimport cython
from libc.math cimport INFINITY, sqrt
from libc.stdint cimport uint64_t

from fastadmm_kernels.blocks cimport BlockAnalysis
from fastadmm_kernels.cones cimport Barrier
from fastadmm_kernels.linalg cimport KKT, Rows
from fastadmm_kernels.runtime cimport (
    CONIC_ENTRY_WORK, CONIC_ROW_WORK, add_multiple, checkpoint, clear, copy, filled, indices_of,
    scaled_peak, zero_indices,
)

import numpy as np

# Near the answer a Schur complement is wrong in a few directions, and each refinement finds one.
cdef Py_ssize_t FEWEST_REFINEMENTS = 4, MOST_REFINEMENTS = 12
cdef Py_ssize_t REFINED_ENTRIES = 200_000  # in all those directions, which limits their cost
cdef uint64_t HASH_FACTOR = 0x9E3779B97F4A7C15


@cython.final
cdef class ConicKKT(KKT):
    """The weights are E⁻¹, and Φ is that of the cones' present point.

    The factored matrix has a node for each kept entry of (u, y), and then the cones' own nodes. If
    an `earlier` system has the same pattern, this one takes over its analysis and its factor.
    The factorisation adds `damping` to D and `shift` to E, in units of `roots`, and refinement
    undoes them.
    """

    def __init__(self, Layout layout not None, ConicKKT earlier):
        cdef Restatement restated = layout.restated
        cdef Py_ssize_t i, n = restated.unknowns
        self.layout, self.P, self.S = layout, restated.hessian, restated.S
        self.variables, self.rows, self.size = n, self.S.rows, n + self.S.rows
        self.first_cone, self.name, self.exact = n + restated.first_cone, "conic", True
        self.barriers = self.hold_kernels(layout.barriers, Barrier)
        self.barrier_count = len(layout.barriers)
        self.kept, self.kept_count = layout.kept, layout.kept_count
        self.pivots, self.pivot_count = layout.pivots, layout.pivot_count
        for i in range(self.barrier_count):
            self.has_inverted |= (<Barrier>self.barriers[i]).is_inverted
        self.analyse(earlier)
        self.refinements = min(max(REFINED_ENTRIES // max(self.size, 1), FEWEST_REFINEMENTS),
                               MOST_REFINEMENTS)
        self.nodes, self.roots = self.scratch(2 * self.analysis.size), self.scratch(4 * self.size)
        self.diagonal, self.spare = self.roots + self.size, self.roots + 2 * self.size
        self.residual = self.roots + 3 * self.size
        self.directions = self.scratch(2 * self.refinements * self.size)
        for i in range(self.size):
            self.roots[i] = 1 / sqrt(restated.units[i]) if i < n else sqrt(restated.units[i])
        self.factor_work = self.analysis.work
        self.solve_work = CONIC_ENTRY_WORK * self.analysis.entries + CONIC_ROW_WORK * self.size

    cdef int analyse(self, ConicKKT earlier) except -1:
        cdef Py_ssize_t k, fixed = list_fixed(self.layout, NULL, NULL, NULL)
        cdef Py_ssize_t count = fixed, order = self.kept_count
        cdef ConicTerms terms = self.layout.restated.terms
        cdef Barrier barrier
        for barrier in self.layout.barriers:
            barrier.entry, barrier.extra_node = count, order
            count, order = count + barrier.entries, order + barrier.extra_nodes
        places, self.entry_array = zero_indices(2 * count), filled(0, count)
        cdef Py_ssize_t* rows = indices_of(places, 2 * count)
        cdef Py_ssize_t* columns = rows + count
        cdef double* entries = self.share(self.entry_array, count)
        list_fixed(self.layout, rows, columns, entries)
        for barrier in self.layout.barriers:
            barrier.list_entries(rows + barrier.entry, columns + barrier.entry)
        self.pattern = order
        for k in range(2 * count):
            self.pattern = (self.pattern ^ self.pattern >> 29) * HASH_FACTOR + rows[k]
        if (earlier is not None and earlier.pattern == self.pattern
                and (earlier.analysis.size, len(earlier.entry_array)) == (order, count)):
            self.analysis, self.entry_array = earlier.analysis, earlier.entry_array
            self.entries = earlier.entries
            copy(self.entries, entries, fixed)
            return 0
        self.entries = entries
        self.analysis = BlockAnalysis(0, 0, order, places[:count], places[count:], self.entry_array,
                                      terms.team, terms.most_entries, terms.dissect,
                                      np.arange(count))
        return 0

    cdef int factorise(self, const double* diagonal, const double* weights) except -1 nogil:
        cdef Py_ssize_t i, k, n = self.variables
        cdef double* pivots = self.nodes + self.analysis.size
        if self.ldl is None:
            with gil:
                self.ldl = self.analysis.allocated()
        copy(self.diagonal, diagonal, n)
        for i in range(self.rows):
            self.diagonal[n + i] = -1 / weights[i]
        for k in range(self.kept_count):
            i = self.kept[k]
            if i < n:
                pivots[k] = self.diagonal[i] + self.layout.restated.hessian_diagonal[i]
                pivots[k] += self.damping / self.roots[i] ** 2
            else:
                pivots[k] = self.diagonal[i] - self.shift / self.roots[i] ** 2
        for k in range(self.barrier_count):
            (<Barrier>self.barriers[k]).write_block(pivots, self.entries)
        self.analysis.take_values()
        self.ldl.factorise(pivots)
        return 0

    cdef double solve(self, const double* rhs, double* out, double accuracy) except -1 nogil:
        """Solve, and refine toward a residual of `accuracy`. Give the residual that remains."""
        cdef Py_ssize_t i, k, size = self.size
        cdef double* residual = self.residual
        cdef double* direction
        cdef double* image
        cdef double error, share
        self.solve_once(rhs, out)
        if accuracy == INFINITY:
            return 0
        self.product(out, residual)
        for k in range(self.kept_count):
            i = self.kept[k]
            residual[i] = rhs[i] - residual[i]
        error = scaled_peak(residual, self.roots, size)
        for k in range(self.refinements):  # generalised conjugate residuals
            if not error > accuracy:
                break
            direction = self.directions + 2 * k * size
            image = direction + size
            self.solve_once(residual, direction)
            self.product(direction, image)
            for i in range(k):  # each direction lies just before its image
                share = self.inner(image, self.directions + (2 * i + 1) * size)
                add_multiple(direction, -share, self.directions + 2 * i * size, 2 * size)
            share = sqrt(self.inner(image, image))
            if not 0 < share < INFINITY:
                break
            for i in range(2 * size):
                direction[i] /= share
            share = self.inner(image, residual)
            add_multiple(out, share, direction, size)
            add_multiple(residual, -share, image, size)
            error = scaled_peak(residual, self.roots, size)
        return error

    cdef double inner(self, const double* a, const double* b) noexcept nogil:
        cdef double total = 0
        cdef Py_ssize_t i
        for i in range(self.size):
            total += (a[i] * self.roots[i]) * (b[i] * self.roots[i])
        return total

    cdef int solve_once(self, const double* rhs, double* out) except -1 nogil:
        cdef Py_ssize_t i, k, n = self.variables, top = self.first_cone
        cdef double* taken = self.spare
        checkpoint()
        clear(out, self.size)
        clear(taken, self.size)
        if self.pivot_count:
            self.find_eliminated_variables(rhs, taken, out)
            self.S.product(False, out, taken + n, False)
        if self.has_inverted:
            for k in range(self.barrier_count):
                if (<Barrier>self.barriers[k]).is_inverted:
                    for i in range((<Barrier>self.barriers[k]).first,
                                   (<Barrier>self.barriers[k]).last):
                        out[top + i] = -rhs[top + i]
            self.S.product(True, out + n, taken, False)
        clear(self.nodes, self.analysis.size)
        for k in range(self.kept_count):
            self.nodes[k] = rhs[self.kept[k]] - taken[self.kept[k]]
        self.ldl.solve(self.nodes)
        for k in range(self.kept_count):
            out[self.kept[k]] = self.nodes[k]
        if self.pivot_count:
            for k in range(self.pivot_count):
                out[top + self.pivots[k].row] = 0
            self.S.product(True, out + n, taken, False)
            self.find_eliminated_variables(rhs, taken, out)
        if self.has_inverted:
            self.S.product(False, out, taken + n, False)
            for k in range(self.barrier_count):
                if (<Barrier>self.barriers[k]).is_inverted:
                    (<Barrier>self.barriers[k]).product(taken + top, taken + top)
                    for i in range((<Barrier>self.barriers[k]).first,
                                   (<Barrier>self.barriers[k]).last):
                        out[top + i] += taken[top + i]
        return 0

    cdef void find_eliminated_variables(self, const double* rhs, const double* taken,
                                        double* out) noexcept nogil:
        """Write those and the y of their cones. `taken` is the other rows' part of Sᵀy."""
        cdef Py_ssize_t j, k, row, top = self.first_cone
        for k in range(self.pivot_count):
            j = self.pivots[k].column
            out[top + self.pivots[k].row] = (rhs[j] - taken[j]) / self.pivots[k].entry
        for k in range(self.barrier_count):
            if (<Barrier>self.barriers[k]).is_eliminated and not (
                (<Barrier>self.barriers[k]).is_inverted
            ):
                (<Barrier>self.barriers[k]).product(out + top, self.spare + top)
        for k in range(self.pivot_count):
            row = top + self.pivots[k].row
            out[self.pivots[k].column] = (self.spare[row] + rhs[row]) / self.pivots[k].entry

    cdef int product(self, const double* v, double* out) except -1 nogil:
        """Multiply by the matrix, in the kept rows. The eliminated rows hold exactly."""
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


cdef Py_ssize_t list_fixed(Layout layout, Py_ssize_t* rows, Py_ssize_t* columns,
                           double* entries) noexcept:
    """Count the entries of S and P that lie between nodes, below the diagonal; and write them."""
    cdef Restatement restated = layout.restated
    cdef const Rows* matrix
    cdef Py_ssize_t i, p, part, row, column, top, count = 0
    for part in range(2):
        matrix = &restated.hessian_rows if part else &restated.rows
        top = 0 if part else restated.unknowns
        for i in range(matrix.count):
            row = layout.nodes[top + i]
            for p in range(matrix.starts[i], matrix.starts[i + 1]):
                column = layout.nodes[matrix.places[p]]
                if 0 <= column < row:
                    if rows != NULL:
                        rows[count], columns[count], entries[count] = row, column, matrix.entries[p]
                    count += 1
    return count
