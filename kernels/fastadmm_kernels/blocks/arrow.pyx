"""LDLᵀ of an arrow: the repeated blocks first, and then the Schur complement on all the rest.

That rest is the tip. It has the border and the blocks that are like no other, and is factored as
any sparse matrix is. Its last node stands for a neighbour that a block lacks.
"""

cimport cython
from libc.math cimport INFINITY
from libc.stdint cimport int32_t

from fastadmm_kernels.linalg cimport Analysis, SparseFactor
from fastadmm_kernels.runtime cimport (
    TIP_ENTRY_WORK, Team, checkpoint, clear, filled, indices_of, repaired_pivot, writing,
    zero_indices,
)

# The entries of the blocks' Schur complements, over those of the matrix. With more, the border is
# better ordered among the blocks than after them.
cdef double MOST_SCHUR_ENTRIES = 8


@cython.final
cdef class ArrowLDL(StructuredFactor):
    """`places` says where each entry of the matrix goes, in the families' values or the tip's."""

    cdef list families
    cdef void** family_list
    cdef Py_ssize_t family_count, count, tip_size, value_count
    cdef double cover  # the fraction of the nodes that are in repeated blocks
    cdef Analysis tip
    cdef SparseFactor tip_factor
    cdef tuple tip_entries  # the values, and the rows, columns and picks of those off the diagonal
    cdef int32_t* tip_nodes
    cdef int32_t* tip_ranks  # of each node there, or −1
    cdef Py_ssize_t* places
    cdef double* values
    cdef double* tip_values  # the matrix's own entries there, and then the Schur complements
    cdef double* tip_vector

    cdef bint count_work(self, Census census, double least_cover, Team team, double most_entries,
                         dissect, double most_work) except -1:
        """False if the blocks hold less than the `least_cover`, or the factor does not fit."""
        cdef Graph graph = census.partition.graph
        cdef Py_ssize_t covered = 0
        cdef double schur_entries = 0
        cdef Family family
        cdef Pattern pattern
        cdef Plan plan
        for pattern in census.patterns:
            covered += pattern.size * pattern.members * (pattern.members >= FEWEST_BLOCKS)
        if covered < least_cover * graph.size:
            return False
        self.name, self.count, self.families, by_kind = "repeated blocks", graph.count, [], []
        for pattern in census.patterns:
            plan, family = Plan(), None
            if pattern.members >= FEWEST_BLOCKS and plan.count(pattern):
                family = Family(plan, census.border, team)
                self.families.append(family)
                self.entries += family.entries()
                self.work += plan.work * family.batches * BLOCK_LANES
                self.solve_work += family.solve_work()
                schur_entries += family.terms * TRIANGLE(family.width)
            elif pattern.members >= FEWEST_BLOCKS:
                covered -= pattern.size * pattern.members
            by_kind.append(family)
        if (covered < least_cover * graph.size or self.entries + schur_entries > most_entries
                or schur_entries > MOST_SCHUR_ENTRIES * graph.count):
            return False
        self.family_count, self.cover = len(self.families), <double>covered / graph.size
        self.family_list = self.hold_kernels(self.families, Family)
        self.number_tip(census, by_kind)
        self.enrol_blocks(census, by_kind)
        self.analyse_tip(graph, <Py_ssize_t>schur_entries, team, most_entries - self.entries,
                         dissect, most_work)
        self.solve_work += self.tip.solve_work
        self.work += self.tip.work + TIP_ENTRY_WORK * schur_entries
        self.entries += self.tip.entries
        return self.work < INFINITY

    cdef int number_tip(self, Census census, list by_kind) except -1:
        cdef const int32_t* labels = census.partition.labels
        cdef Py_ssize_t i, kind
        self.tip_ranks = self.short_index_scratch(self.size)
        self.tip_nodes = self.short_index_scratch(self.size)
        for i in range(self.size):
            kind, self.tip_ranks[i] = -1 if labels[i] < 0 else census.kinds[labels[i]], -1
            if kind < 0 or by_kind[kind] is None:
                self.tip_ranks[i], self.tip_nodes[self.tip_size] = self.tip_size, i
                self.tip_size += 1
        self.tip_vector = self.scratch(self.tip_size + 1)
        return 0

    cdef int enrol_blocks(self, Census census, list by_kind) except -1:
        cdef Py_ssize_t i, p, block, kind, member, count
        cdef Py_ssize_t* offsets = self.index_scratch(len(by_kind))
        cdef Py_ssize_t* enrolled = self.index_scratch(len(by_kind))
        cdef const int32_t* neighbours
        cdef Family family
        for kind, family in enumerate(by_kind):
            if family is not None:
                offsets[kind] = self.value_count
                self.value_count += family.batches * BLOCK_LANES * family.plan.plan.edges
                for i in range(family.terms * family.width if family.is_pooled else 0):
                    family.borders[i] = self.tip_ranks[census.whole_border[i % family.width]]
        self.values = aligned_lanes(self, self.value_count // BLOCK_LANES, False)
        self.places = self.index_scratch(self.count)
        for block in range(census.partition.blocks):
            if (kind := census.kinds[block]) < 0 or (family := by_kind[kind]) is None:
                continue
            member, family.values = enrolled[kind], self.values + offsets[kind]
            enrolled[kind] += 1
            family.enrol(member, census.nodes + census.node_starts[block])
            for p in range(census.entry_starts[block], census.entry_starts[block + 1]):
                self.places[census.entries[p]] = (
                    offsets[kind] + family.value_place(member, census.numbers[p])
                )
            neighbours = census.neighbours + census.neighbour_starts[block]
            count = census.neighbour_starts[block + 1] - census.neighbour_starts[block]
            for i in range(0 if family.has_whole_border else family.border):
                p = member * family.border + i
                if family.is_pooled:
                    family.slots[p] = census.ranks[neighbours[i]] if i < count else 0
                else:
                    family.borders[p] = (
                        self.tip_ranks[neighbours[i]] if i < count else self.tip_size
                    )
        return 0

    cdef int analyse_tip(self, Graph graph, Py_ssize_t schur_entries, Team team,
                         double most_entries, dissect, double most_work) except -1:
        cdef Py_ssize_t i, j, k, own = 0, count
        cdef const int32_t* border
        cdef Family family
        for k in range(graph.count):
            own += min(self.tip_ranks[graph.rows[k]], self.tip_ranks[graph.columns[k]]) >= 0
        cdef Py_ssize_t most = own + schur_entries, place = 0
        values, lists = filled(0, most), [zero_indices(most) for _ in range(3)]
        cdef Py_ssize_t* rows = indices_of(lists[0], most)
        cdef Py_ssize_t* columns = indices_of(lists[1], most)
        cdef Py_ssize_t* picks = indices_of(lists[2], most)
        self.tip_values = self.share(values, most)
        for k in range(graph.count):
            i, j = self.tip_ranks[graph.rows[k]], self.tip_ranks[graph.columns[k]]
            if min(i, j) >= 0:
                rows[place], columns[place], picks[place], self.places[k] = i, j, place, ~place
                place += 1
        count = place
        for family in self.families:
            family.complements = self.tip_values + place
            for k in range(family.terms):
                border = family.borders + k * family.width
                for i in range(family.width):
                    for j in range(i if border[i] < self.tip_size else 0):
                        rows[count], columns[count], picks[count] = border[i], border[j], place + j
                        count += 1
                    place += i + 1
        self.tip_entries = values, *[each[:count] for each in lists]
        self.tip = Analysis(self.tip_size + 1, lists[0][:count], lists[1][:count], values, team,
                            most_entries, dissect, lists[2][:count], most_work)
        return 0

    cdef tuple tip_system(self):
        values, rows, columns, picks = self.tip_entries
        pivots = filled(0, self.tip_size + 1)
        for family in self.families:
            add_pivots(family, writing(pivots, self.tip_size + 1))
        return self.tip_factor, (values[picks], (rows, columns)), pivots[:self.tip_size]

    cdef int lay_out(self) except -1:
        cdef Family family
        for family in self.families:
            family.lay_out()
        self.tip_factor = self.tip.allocated()
        return 0

    cdef void take_values(self, const double* source, const Py_ssize_t* picks) noexcept nogil:
        cdef Py_ssize_t k
        cdef double value
        clear(self.values, self.value_count)
        for k in range(self.count):
            value = source[k if picks == NULL else picks[k]]
            if self.places[k] >= 0:
                self.values[self.places[k]] += value
            else:
                self.tip_values[~self.places[k]] = value

    cdef Py_ssize_t factorise(self, const double* diagonal) except -1 nogil:
        cdef Py_ssize_t i, k, repaired = 0
        cdef double pivot
        self.take_tip(diagonal)
        for k in range(self.family_count):
            repaired += (<Family>self.family_list[k]).factorise(diagonal)
            add_pivots(<Family>self.family_list[k], self.tip_vector)
            checkpoint()
        for i in range(self.tip_size):
            pivot = repaired_pivot(self.tip_vector[i], diagonal[self.tip_nodes[i]])
            repaired, self.tip_vector[i] = repaired + (pivot != self.tip_vector[i]), pivot
        self.tip_vector[self.tip_size] = 1
        self.tip.take_values()
        return repaired + self.tip_factor.factorise(self.tip_vector)

    cdef void take_tip(self, const double* vector) noexcept nogil:
        cdef Py_ssize_t i
        for i in range(self.tip_size):
            self.tip_vector[i] = vector[self.tip_nodes[i]]

    cdef int solve_into(self, const double* b, double* solution) except -1 nogil:
        self.reduce_to_tip(b)
        self.tip_factor.solve(self.tip_vector)
        self.expand_from_tip(solution)
        return 0

    cdef void reduce_to_tip(self, const double* b) noexcept nogil:
        cdef Py_ssize_t k
        self.take_tip(b)
        for k in range(self.family_count):
            (<Family>self.family_list[k]).substitute_forward(b)
            add_reductions(<Family>self.family_list[k], self.tip_vector)
        self.tip_vector[self.tip_size] = 0

    cdef void expand_from_tip(self, double* solution) noexcept nogil:
        cdef Py_ssize_t i, k
        for k in range(self.family_count - 1, -1, -1):
            (<Family>self.family_list[k]).substitute_back(self.tip_vector, solution)
        for i in range(self.tip_size):
            solution[self.tip_nodes[i]] = self.tip_vector[i]


cdef void add_pivots(Family family, double* diagonal) noexcept nogil:
    """Add the diagonals of its Schur complements."""
    cdef Py_ssize_t i, k, border = family.width
    for k in range(family.terms):
        for i in range(border):
            diagonal[family.borders[k * border + i]] += (
                family.complements[k * TRIANGLE(border) + TRIANGLE(i) + i]
            )


cdef void add_reductions(Family family, double* b) noexcept nogil:
    cdef Py_ssize_t i
    for i in range(family.terms * family.width):
        b[family.borders[i]] += family.reductions[i]
