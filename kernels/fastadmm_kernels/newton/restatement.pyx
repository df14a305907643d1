"""A lifted form with its conic terms stated by cones, as the Newton steps take it.

The unknowns u are x, with twins merged, and then the variables that the terms add. The matrix S has
the rows of G that have a bound or a breakpoint, then the rows of the squares, and then C, for which
Cu + constant lies in the cones.
"""

cimport cython
from libc.math cimport exp, isfinite, log

from fastadmm_kernels.cones cimport ZERO, Projection
from fastadmm_kernels.form cimport Scaling, Slot
from fastadmm_kernels.linalg cimport Matrix, RowBuilder, Rows, borrowing, column_of, entry_count
from fastadmm_kernels.runtime cimport Kernel, at, copy

# A cone with a barrier needs only this fraction of the proximal term that an equality's y gets.
cdef double BARRIER_SOFTNESS = 1e-4


@cython.final
cdef class Restatement(Kernel):
    def __init__(self, Scaling scaling not None, ConicTerms terms not None):
        self.form, self.terms = scaling.form, terms
        if (terms.G.width, terms.G.width + terms.G.count) != (self.form.variables, self.form.size):
            raise ValueError("the terms do not fit the form")
        self.number_unknowns()
        self.stack_rows()
        self.merge_hessian()
        self.find_units(scaling.rho, scaling.metric_data)

    cdef int number_unknowns(self) except -1:
        """Also list the paired rows, and mark the bare unknowns as far as the slots tell."""
        cdef Py_ssize_t i, j, k, n = self.form.variables, count = 0
        cdef Py_ssize_t added = self.terms.M.width - self.form.size
        cdef Slot* slot
        self.merged = self.index_scratch(self.form.size)
        self.paired = self.merged + n
        for j in range(n):
            if self.terms.twins == NULL or self.terms.twins[j] == j:
                self.merged[j], count = count, count + 1
            else:
                self.merged[j] = self.merged[self.terms.twins[j]]
        self.unknowns = count + added
        self.costs, self.is_bare = self.scratch(self.unknowns), <char*>self.allocate(self.unknowns)
        copy(self.costs + count, self.terms.costs, added)
        for j in range(self.unknowns):
            self.is_bare[j] = True
        for k in range(self.form.slot_count):
            slot = &self.form.slots[k]
            for i in range(slot.first, slot.last):
                if i < n and (has_pair(slot, i) or at(self.form.quadratic.curvature, i) > 0):
                    self.is_bare[self.merged[i]] = False
                elif i >= n and has_pair(slot, i):
                    self.paired[self.paired_count] = i
                    self.paired_count += 1
        return 0

    cdef int stack_rows(self) except -1:
        cdef const Rows* M = &self.terms.M
        cdef const Rows* G = &self.terms.G
        cdef Py_ssize_t i, k, p, n = self.form.variables, size = self.form.size
        cdef Py_ssize_t most = entry_count(G) + entry_count(&self.terms.F) + entry_count(M)
        for p in range(entry_count(M)):
            if n <= (i := M.places[p]) < size:
                most += G.starts[i - n + 1] - G.starts[i - n]
        self.first_cone = self.paired_count + self.terms.F.count
        cdef RowBuilder stack = RowBuilder(self.first_cone + M.count, self.unknowns, most)
        cdef RowBuilder lift = RowBuilder(M.count, size, entry_count(M))
        for k in range(self.paired_count):
            stack.add_row(1.0, G, self.paired[k] - n, self.merged)
            stack.end_row()
        for k in range(self.terms.F.count):
            stack.add_row(1.0, &self.terms.F, k, self.merged)
            stack.end_row()
        self.constant = self.scratch(M.count)
        for k in range(M.count):
            self.constant[k] = 0.0 if self.terms.constant == NULL else self.terms.constant[k]
            for p in range(M.starts[k], M.starts[k + 1]):
                if (i := M.places[p]) >= size:
                    stack.add(self.unknowns - M.width + i, M.entries[p])
                    continue
                lift.add(i, M.entries[p])
                if i < n:
                    stack.add(self.merged[i], M.entries[p])
                else:
                    stack.add_row(M.entries[p], G, i - n, self.merged)
                    self.constant[k] -= M.entries[p] * at(self.form.offset, i)
            stack.end_row()
            lift.end_row()
        self.held += stack, lift
        self.rows, self.S = stack.rows, self.kernel_of(stack.rows)
        self.lift = self.kernel_of(lift.rows)
        return 0

    cdef int merge_hessian(self) except -1:
        cdef const Rows* P = &self.terms.P
        cdef Py_ssize_t j, p, u, n = self.form.variables
        self.hessian_diagonal = self.scratch(self.unknowns)
        if not entry_count(P):
            return 0
        cdef RowBuilder merged = RowBuilder(self.unknowns, self.unknowns, entry_count(P))
        # The variables of each unknown form a linked list, whose links count from 1.
        cdef Py_ssize_t* heads = self.index_scratch(self.unknowns + n)
        cdef Py_ssize_t* links = heads + self.unknowns
        for j in range(n):
            links[j], heads[self.merged[j]] = heads[self.merged[j]], j + 1
        for u in range(self.unknowns):
            j = heads[u]
            while j:
                merged.add_row(1.0, P, j - 1, self.merged)
                j = links[j - 1]
            merged.end_row()
            for p in range(merged.rows.starts[u], merged.rows.starts[u + 1]):
                self.is_bare[u] = False
                if column_of(&merged.rows, u, p) == u:
                    self.hessian_diagonal[u] = max(merged.rows.entries[p], 0.0)
        self.held.append(merged)
        self.hessian_rows, self.hessian = merged.rows, self.kernel_of(merged.rows)
        return 0

    cdef int find_units(self, double rho, const double* metric) except -1:
        """A cone takes the geometric mean over its entries of z or, if it has none, over all."""
        cdef const Rows* M = &self.terms.M
        cdef Projection cones = self.terms.cones
        cdef Py_ssize_t i, j, k, p, row, count, all_count = 0, size = self.form.size
        cdef double logs, all_logs = 0, unit
        self.units = self.scratch(self.unknowns + self.rows.count)
        self.softness = self.scratch(M.count)
        cdef double* row_units = self.units + self.unknowns
        for j in range(self.form.variables):
            self.units[self.merged[j]] += rho * metric[j]
        for k in range(self.paired_count):
            row_units[k] = rho * metric[self.paired[k]]
        copy(row_units + self.paired_count, self.terms.square_weights, self.terms.F.count)
        row_units += self.first_cone
        for k in range(cones.count):
            logs, count = 0, 0
            for p in range(M.starts[cones.starts[k]], M.starts[cones.starts[k + 1]]):
                if M.places[p] < size:
                    logs, count = logs + log(rho * metric[M.places[p]]), count + 1
            row_units[cones.starts[k]] = exp(logs / count) if count else 0.0
            all_logs, all_count = all_logs + logs, all_count + count
        for k in range(cones.count):
            unit = row_units[cones.starts[k]] or exp(all_logs / max(all_count, 1))
            for row in range(cones.starts[k], cones.starts[k + 1]):
                row_units[row] = unit
                self.softness[row] = (1.0 if cones.kinds[k] == ZERO else BARRIER_SOFTNESS) / unit
                for p in range(M.starts[row], M.starts[row + 1]):
                    if (i := M.places[p]) >= size:
                        self.units[self.unknowns - M.width + i] += unit * M.entries[p] ** 2
        return 0

    cdef Matrix kernel_of(self, Rows rows):
        return borrowing(rows.count, rows.width, rows.starts, rows.places, rows.entries,
                         self.terms.team)


cdef inline bint has_pair(const Slot* slot, Py_ssize_t i) noexcept nogil:
    """Whether entry i of z has a bound or a breakpoint."""
    return (isfinite(at(slot.lower, i)) or isfinite(at(slot.upper, i))
            or at(slot.left, i) < at(slot.right, i))
