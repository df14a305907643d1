"""Orders a sparse symmetric matrix, counts its factor, and picks the form that makes it faster."""

from libc.math cimport INFINITY

from fastadmm_kernels.runtime cimport (
    BLAS_WORK, COLUMN_ENTRY_WORK, COLUMN_FLOP_WORK, COLUMN_SOLVE_WORK, DISSECTION_START_WORK,
    DISSECTION_WORK, PANEL_ENTRY_WORK, PANEL_SOLVE_WORK, SOLVE_ROW_WORK, Kernel, Team, filled,
    indices_of, writing, zero_indices,
)

import numpy as np

cdef double PANEL_DENSITY = 12  # multiply-adds for each entry of L, above which panels pay
cdef double PANEL_START = 3e4  # multiply-adds that must be saved to repay finding the panels
# The fraction of a solve's work that counts in choosing threads. They must also repay a second
# analysis and moving each vector between cores, and do so from about 250,000 entries.
cdef double SPLIT_SHARE = 0.16


cdef class Analysis(Kernel):
    """Analyses the matrix with `entries[picks]` on one side of its diagonal.

    Repeated places add up. One analysis serves every refactoring. With `picks`, the entries may
    change, and `take_values` reads them again. `dissect(starts, places)` gives another order, or
    `None`. It gives up, with an infinite `work`, once a minimum degree order is seen to need more
    than `most_work`.
    """

    def __init__(self, Py_ssize_t size, rows, columns, entries, Team team not None,
                 double most_entries, dissect, picks=None, double most_work=INFINITY):
        cdef Py_ssize_t k, count = len(rows)
        if len(columns) != len(rows) or len(rows) != len(entries if picks is None else picks):
            raise ValueError("the places do not fit the entries")
        cdef const Py_ssize_t* i = indices_of(rows, count)
        cdef const Py_ssize_t* j = indices_of(columns, count)
        for k in range(count):
            if not (0 <= i[k] < size and 0 <= j[k] < size and i[k] != j[k]):
                raise ValueError("an entry lies outside the matrix, or on its diagonal")
        self.size, self.rows, self.columns, self.picks = size, rows, columns, picks
        self.source, self.team = self.hold(entries, len(entries)), team
        self.most_entries = most_entries
        self.choose(dissect, most_work)

    cdef int choose(self, dissect, double most_work) except -1:
        starts, places = self.graph()
        self.ordering, self.work = "minimum degree", INFINITY
        if (order := minimum_degree(starts, places, most_work / (2 * BLAS_WORK))) is None:
            return 0
        self.consider(order)
        if self.work > DISSECTION_START_WORK + DISSECTION_WORK * (len(places) + 4 * self.size):
            order = dissect(starts, places)
            if order is not None and self.consider(order):
                self.ordering = "nested dissection"
        return 0

    def consider(self, order):
        """Keep this order if it is the first or the cheapest, and say whether it was."""
        starts, places, origins, values = self.permuted(order, True)
        ldl = SparseLDL(starts, places, values, order, self.most_entries)
        cdef double operations = ldl.operations, entries = ldl.entries, work = INFINITY
        if ldl.fits:
            work = min(COLUMN_FLOP_WORK * operations + COLUMN_ENTRY_WORK * entries,
                       2 * BLAS_WORK * operations + PANEL_ENTRY_WORK * entries)
        if self.order is not None and not work < self.work:
            return False
        self.order, self.columnwise = order, ldl
        self.use(origins, values)
        self.work, self.entries = work, entries
        self.in_panels = operations > PANEL_DENSITY * entries + PANEL_START
        self.solve_work = SOLVE_ROW_WORK * self.size + entries * (
            PANEL_SOLVE_WORK if self.in_panels else COLUMN_SOLVE_WORK
        )
        return True

    cdef tuple graph(self):
        """Both triangles of the pattern, in compressed form and without repeats."""
        cdef Py_ssize_t i, k, first = 0, kept = 0, n = self.size, count = len(self.rows)
        cdef const Py_ssize_t* rows = indices_of(self.rows, count)
        cdef const Py_ssize_t* columns = indices_of(self.columns, count)
        both, pointers, marks = zero_indices(2 * count), zero_indices(n + 2), zero_indices(n)
        cdef Py_ssize_t* places = indices_of(both, 2 * count)
        cdef Py_ssize_t* starts = indices_of(pointers, n + 2)
        cdef Py_ssize_t* seen = indices_of(marks, n)
        with nogil:
            for k in range(count):
                starts[rows[k] + 2] += 1
                starts[columns[k] + 2] += 1
            for i in range(n):
                starts[i + 2] += starts[i + 1]
            for k in range(count):
                places[starts[rows[k] + 1]], places[starts[columns[k] + 1]] = columns[k], rows[k]
                starts[rows[k] + 1] += 1
                starts[columns[k] + 1] += 1
            for i in range(n):
                for k in range(first, starts[i + 1]):
                    if seen[places[k]] != i + 1:
                        seen[places[k]] = i + 1
                        places[kept] = places[k]
                        kept += 1
                first, starts[i + 1] = starts[i + 1], kept
        return pointers[:n + 1], both[:kept]

    cdef tuple permuted(self, order, bint upper):
        """One triangle in compressed columns, with where each entry came from and its value."""
        cdef Py_ssize_t i, j, k, p, n = self.size, count = len(self.rows)
        cdef const Py_ssize_t* rows = indices_of(self.rows, count)
        cdef const Py_ssize_t* columns = indices_of(self.columns, count)
        cdef const Py_ssize_t* listed = indices_of(order, n)
        cdef const Py_ssize_t* picks = NULL if self.picks is None else indices_of(self.picks, count)
        arrays = zero_indices(n + 2), zero_indices(count), zero_indices(count), filled(0, count)
        ranks = zero_indices(n)
        cdef Py_ssize_t* starts = indices_of(arrays[0], n + 2)
        cdef Py_ssize_t* places = indices_of(arrays[1], count)
        cdef Py_ssize_t* origins = indices_of(arrays[2], count)
        cdef Py_ssize_t* rank = indices_of(ranks, n)
        cdef double* values = writing(arrays[3], count)
        with nogil:
            for i in range(n):
                rank[listed[i]] = i
            for k in range(count):
                i, j = rank[rows[k]], rank[columns[k]]
                starts[(j if (i < j) == upper else i) + 2] += 1
            for i in range(n):
                starts[i + 2] += starts[i + 1]
            for k in range(count):
                i, j = rank[rows[k]], rank[columns[k]]
                i, j = (i, j) if (i < j) == upper else (j, i)
                p = starts[j + 1]
                starts[j + 1] += 1
                places[p], origins[p] = i, k if picks == NULL else picks[k]
                values[p] = self.source[origins[p]]
        return (arrays[0][:n + 1],) + arrays[1:]

    cdef int use(self, origins, values) except -1:
        """Make these the entries that `take_values` fills."""
        self.permutation, self.count = (origins, values), len(values)
        self.origins, self.values = indices_of(origins, self.count), writing(values, self.count)
        return 0

    @property
    def factor(self):
        return self.allocated()

    cdef SparseFactor allocated(self):
        """Allocates the factor, and lets go of what only the analysis needed."""
        if self.made is not None:
            return self.made
        factor = self.by_panels() if self.in_panels else self.by_columns()
        if self.picks is None:
            self.permutation, self.count, self.source, self.held = None, 0, NULL, []
        self.made, self.rows, self.columns = factor, None, None
        self.picks, self.columnwise = None, None
        return self.made

    cdef SparseFactor by_panels(self):
        parents, counts = self.columnwise.tree()
        post = postorder(parents)
        rank, order = np.append(np.argsort(post), self.size), self.order[post]
        starts, places, origins, values = self.permuted(order, False)
        self.use(origins, values)
        return SupernodalLDL(starts, places, values, order, rank[parents[post]], counts[post],
                             self.team)

    cdef SparseFactor by_columns(self):
        """In another order, if threads are to share it."""
        cdef double work = substitution_work(self.entries, self.size)
        cdef int parts = self.team.parts_for(SPLIT_SHARE * work)
        if parts == 1 or not self.columnwise.fits:
            return self.columnwise
        if (split := split_tree(*self.columnwise.tree(), parts)) is None:
            return self.columnwise
        order, cuts = self.order[split[0]], split[1]
        starts, places, origins, values = self.permuted(order, True)
        self.use(origins, values)
        return SparseLDL(starts, places, values, order, self.most_entries, self.team, cuts)

    cdef void take_values(self) noexcept nogil:
        cdef Py_ssize_t p
        for p in range(self.count):
            self.values[p] = self.source[self.origins[p]]


def factor_pattern(Py_ssize_t size, rows, columns, Py_ssize_t held, double most_entries,
                   double most_operations):
    """Order all but the last `held` nodes of a graph, so that each subtree's columns are together.

    Gives that order, and the starts and the rows of those columns of L; or `None` past a limit.
    """
    cdef Analysis matrix = Analysis.__new__(Analysis)
    cdef Py_ssize_t own = size - held
    matrix.size, matrix.rows, matrix.columns = size, rows, columns
    matrix.source = matrix.scratch(len(rows))
    if (order := minimum_degree(*matrix.graph(), most_operations, held)) is None:
        return None
    for is_final in (False, True):
        starts, places, _, values = matrix.permuted(order, True)
        ldl = SparseLDL(starts, places, values, order, most_entries)
        if not ldl.fits:
            return None
        if is_final:
            return order[:own], *ldl.pattern(own)
        order[:own] = order[postorder(np.minimum(ldl.tree()[0, :own], own))]
