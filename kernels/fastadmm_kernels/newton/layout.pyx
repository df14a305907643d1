"""Lays out the KKT system of a restatement: which cones are eliminated, and what that couples.

A semidefinite cone is eliminated by its rows, and couples the variables in them. But if each of its
rows is a bare variable of its own, those variables go too, and it couples their other rows.
"""

cimport cython
from libc.math cimport INFINITY

from fastadmm_kernels.cones cimport (
    SECOND_ORDER, SEMIDEFINITE, Barrier, Entry, Projection, Schur, is_nonsymmetric, order_of,
)
from fastadmm_kernels.linalg cimport Rows, dense_factor_work
from fastadmm_kernels.runtime cimport Kernel

from fastadmm_kernels.cones import Nonsymmetric, SecondOrder, Semidefinite

cdef double COPIES = 4  # times that the analysis and the factor store a Schur complement's entry


@cython.final
cdef class Layout(Kernel):
    """Construction is cheap, and gives a lower bound on the cost of a step before any ordering."""

    def __init__(self, Restatement restated not None):
        cdef Barrier barrier
        cdef double entries = 0
        self.restated, self.barriers = restated, []
        self.nodes = self.index_scratch(restated.unknowns + restated.rows.count)
        self.owners = self.index_scratch(2 * restated.unknowns)
        self.pivot_of = self.owners + restated.unknowns
        if restated.terms.cones.largest_order:
            self.find_pivots()
        self.number_nodes()
        self.add_kept_cones()
        if restated.terms.cones.largest_order:
            self.add_matrix_cones()
        for barrier in self.barriers:
            self.barrier_work, entries = self.barrier_work + barrier.work, entries + barrier.entries
        self.least_work += self.barrier_work
        if COPIES * entries > restated.terms.most_entries:
            self.least_work = INFINITY

    cdef int find_pivots(self) except -1:
        """Mark what is eliminated. A cone takes its variables along if that couples fewer nodes."""
        cdef Projection cones = self.restated.terms.cones
        cdef const Rows* S = &self.restated.rows
        cdef Py_ssize_t j, k, p, row, n = self.restated.unknowns, top = self.restated.first_cone
        cdef Py_ssize_t* uses = self.index_scratch(n + 2 * cones.count)
        cdef Py_ssize_t* touching = uses + n  # for each cone, the kept rows that have its variables
        cdef Py_ssize_t* last_row = touching + cones.count
        self.has_pivots = <char*>self.allocate(cones.count)
        for k in range(cones.count):
            if cones.kinds[k] == SEMIDEFINITE:
                for row in range(top + cones.starts[k], top + cones.starts[k + 1]):
                    self.nodes[n + row] = -1
                    for p in range(S.starts[row], S.starts[row + 1]):
                        uses[S.places[p]] += 1
        for k in range(cones.count):
            self.has_pivots[k] = cones.kinds[k] == SEMIDEFINITE and are_lone_variables(
                self.restated, top + cones.starts[k], top + cones.starts[k + 1], uses
            )
            if self.has_pivots[k]:
                for row in range(top + cones.starts[k], top + cones.starts[k + 1]):
                    self.owners[S.places[S.starts[row]]] = k + 1
        for row in range(S.count):
            if self.nodes[n + row] == 0:
                for p in range(S.starts[row], S.starts[row + 1]):
                    if (k := self.owners[S.places[p]] - 1) >= 0 and last_row[k] != row + 1:
                        touching[k], last_row[k] = touching[k] + 1, row + 1
        self.pivots = <Pivot*>self.allocate(min(n, cones.size) * sizeof(Pivot))
        for k in range(cones.count):
            if not self.has_pivots[k]:
                continue
            self.has_pivots[k] = touching[k] < cones.starts[k + 1] - cones.starts[k]
            for row in range(cones.starts[k], cones.starts[k + 1]):
                p = S.starts[top + row]
                j = S.places[p]
                if self.has_pivots[k]:
                    self.pivots[self.pivot_count] = Pivot(row, j, S.entries[p])
                    self.pivot_of[j], self.nodes[j] = self.pivot_count, -1
                    self.pivot_count += 1
                else:
                    self.owners[j] = 0
        return 0

    cdef int number_nodes(self) except -1:
        cdef Py_ssize_t i, size = self.restated.unknowns + self.restated.rows.count
        self.kept = self.index_scratch(size)
        for i in range(size):
            if self.nodes[i] == 0:
                self.nodes[i], self.kept[self.kept_count] = self.kept_count, i
                self.kept_count += 1
        return 0

    cdef int add_kept_cones(self) except -1:
        """Add a barrier for each stretch of alike cones that stay in the matrix."""
        cdef Projection cones = self.restated.terms.cones
        cdef Py_ssize_t first = 0, last, top = self.restated.unknowns + self.restated.first_cone
        cdef Barrier barrier
        while first < cones.count:
            family, last = barrier_class(cones.kinds[first]), first + 1
            while last < cones.count and barrier_class(cones.kinds[last]) is family:
                last += 1
            if family is not None:
                barrier = family(cones, first, last)
                barrier.node = self.nodes[top + barrier.first]
                self.barriers.append(barrier)
            first = last
        return 0

    cdef int add_matrix_cones(self) except -1:
        """Give each semidefinite cone the matrix of every node that it couples."""
        cdef Projection cones = self.restated.terms.cones
        cdef Kernel workspace = Kernel()
        cdef Py_ssize_t k, most_nodes = 0
        cdef Py_ssize_t* ends = workspace.index_scratch(cones.count + 2)
        cdef Py_ssize_t* members = workspace.index_scratch(self.kept_count)
        cdef Schur schur
        list_entries(self, ends + 2, NULL)
        for k in range(cones.count):
            ends[k + 2] += ends[k + 1]
        cdef Entry* entries = <Entry*>workspace.allocate(ends[cones.count + 1] * sizeof(Entry))
        list_entries(self, ends + 1, entries)
        for k in range(cones.count):
            if cones.kinds[k] == SEMIDEFINITE:
                schur = Schur()
                schur.take(order_of(cones.starts[k + 1] - cones.starts[k]), entries + ends[k],
                           ends[k + 1] - ends[k], members)
                self.barriers.append(Semidefinite(cones.starts[k], schur, not self.has_pivots[k]))
                most_nodes = max(most_nodes, schur.count)
        self.least_work = dense_factor_work(most_nodes, 0)
        return 0


cdef object barrier_class(Py_ssize_t kind):
    """`None` for an equality, which needs no barrier, and for a cone that is eliminated."""
    if kind == SECOND_ORDER:
        return SecondOrder
    return Nonsymmetric if is_nonsymmetric(kind) else None


cdef bint are_lone_variables(Restatement restated, Py_ssize_t first, Py_ssize_t last,
                             const Py_ssize_t* uses) noexcept:
    """Whether each of these rows is one bare unknown that no other semidefinite row has."""
    cdef const Rows* S = &restated.rows
    cdef Py_ssize_t j, row
    for row in range(first, last):
        if S.starts[row + 1] != S.starts[row] + 1:
            return False
        j = S.places[S.starts[row]]
        if uses[j] > 1 or not restated.is_bare[j]:
            return False
    return True


cdef void list_entries(Layout layout, Py_ssize_t* ends, Entry* entries) noexcept:
    """Put each entry of cone k at ends[k], and advance that. Without `entries`, only count."""
    cdef Projection cones = layout.restated.terms.cones
    cdef const Rows* S = &layout.restated.rows
    cdef Py_ssize_t k, p, row, n = layout.restated.unknowns, top = layout.restated.first_cone
    cdef Pivot pivot
    for k in range(cones.count):
        if cones.kinds[k] == SEMIDEFINITE and not layout.has_pivots[k]:
            for row in range(cones.starts[k], cones.starts[k + 1]):
                for p in range(S.starts[top + row], S.starts[top + row + 1]):
                    if entries != NULL:
                        entries[ends[k]] = Entry(layout.nodes[S.places[p]], row - cones.starts[k],
                                                 S.entries[p])
                    ends[k] += 1
    for row in range(S.count):
        if layout.nodes[n + row] >= 0:
            for p in range(S.starts[row], S.starts[row + 1]):
                if (k := layout.owners[S.places[p]] - 1) >= 0:
                    pivot = layout.pivots[layout.pivot_of[S.places[p]]]
                    if entries != NULL:
                        entries[ends[k]] = Entry(layout.nodes[n + row], pivot.row - cones.starts[k],
                                                 S.entries[p] / pivot.entry)
                    ends[k] += 1
