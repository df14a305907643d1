"""The blocks of one pattern, in batches of eight that the threads share."""

cimport cython
from libc.stdint cimport int32_t
from libc.string cimport memcmp

from fastadmm_kernels.runtime cimport LANE_ROW_WORK, LANE_SOLVE_WORK, Kernel, Team, clear, total

cdef double POOLING = 4  # how many times fewer entries the terms must have for being pooled


@cython.final
cdef class Family(Kernel):
    """What the blocks give their border is kept as `terms`, which the border then adds up.

    If it `is_pooled`, each thread sums its blocks into one term on the whole border, and `slots`
    has the place there of each block's neighbours, unless it `has_whole_border`. Otherwise each
    block is a term. `borders` lists each term's `width` nodes, as the border's factor numbers them.
    """

    cdef Plan plan
    cdef Team team
    cdef Py_ssize_t size, border, members, batches, terms, width
    cdef int parts
    cdef bint has_whole_border, is_pooled
    cdef int32_t* nodes  # by batch, unknown and lane
    cdef int32_t* borders
    cdef int32_t* slots
    cdef double* values  # the entries off the diagonal, by batch, edge and lane
    cdef double* factors
    cdef Py_ssize_t* owners  # for each batch, the one whose factor it uses
    cdef double* halfway  # between the two substitutions
    cdef double* work  # for each thread, a batch's unknowns and its Schur complement
    cdef double* complements  # a packed triangle for each term
    cdef double* reductions  # what each term adds to the border's right-hand side
    cdef Py_ssize_t* repaired  # by each thread
    # The arguments of the pass that is running.
    cdef const double* source
    cdef double* solution

    def __init__(self, Plan plan not None, Py_ssize_t whole_border, Team team not None):
        cdef Pattern pattern = plan.pattern
        self.plan, self.team, self.has_whole_border = plan, team, pattern.has_whole_border
        self.size, self.border, self.members = pattern.size, pattern.border, pattern.members
        self.batches = (self.members + BLOCK_LANES - 1) // BLOCK_LANES
        self.parts = min(team.parts_for(self.solve_work()), self.batches)
        self.is_pooled = self.has_whole_border or (
            POOLING * self.parts * TRIANGLE(whole_border) < self.members * TRIANGLE(self.border)
        )
        self.terms = self.parts if self.is_pooled else self.members
        self.width = whole_border if self.is_pooled else self.border
        self.borders = self.short_index_scratch(self.terms * self.width)
        if self.is_pooled and not self.has_whole_border:
            self.slots = self.short_index_scratch(self.members * self.border)
        self.nodes = self.short_index_scratch(self.batches * self.size * BLOCK_LANES)

    cdef double entries(self) noexcept nogil:
        return <double>self.batches * BLOCK_LANES * self.plan.plan.entries

    cdef double solve_work(self) noexcept nogil:
        return LANE_SOLVE_WORK * self.entries() + LANE_ROW_WORK * self.size * self.members

    cdef void enrol(self, Py_ssize_t member, const int32_t* nodes) noexcept nogil:
        """The first of a batch also stands in for the members that the batch may lack."""
        cdef Py_ssize_t j, k, lane = member % BLOCK_LANES
        cdef int32_t* batch = self.nodes + (member - lane) * self.size
        for j in range(self.size):
            batch[j * BLOCK_LANES + lane] = nodes[self.plan.order[j]]
        if member == self.members - 1:
            for j in range(self.size):
                for k in range(lane + 1, BLOCK_LANES):
                    batch[j * BLOCK_LANES + k] = batch[j * BLOCK_LANES]

    cdef Py_ssize_t value_place(self, Py_ssize_t member, Py_ssize_t edge) noexcept nogil:
        cdef Py_ssize_t lane = member % BLOCK_LANES
        return (member - lane) * self.plan.plan.edges + edge * BLOCK_LANES + lane

    cdef int lay_out(self) except -1:
        self.plan.lay_out()
        self.factors = aligned_lanes(self, self.batches * self.plan.plan.entries, False)
        self.halfway = aligned_lanes(self, self.batches * self.size, False)
        self.work = aligned_lanes(self, self.parts * self.work_size())
        self.reductions = self.scratch(self.terms * self.width)
        self.repaired = self.index_scratch(self.parts)
        self.owners = self.index_scratch(self.batches)
        return 0

    cdef Py_ssize_t work_size(self) noexcept nogil:
        return self.size + self.border + TRIANGLE(self.border)

    cdef Py_ssize_t factorise(self, const double* diagonal) noexcept nogil:
        cdef Py_ssize_t part, repaired = 0
        self.source = diagonal
        self.team.run(factor_batches, <void*>self, self.parts)
        for part in range(self.parts):
            repaired += self.repaired[part]
        return repaired

    cdef void substitute_forward(self, const double* b) noexcept nogil:
        self.source = b
        self.team.run(forward_batches, <void*>self, self.parts)

    cdef void substitute_back(self, const double* on_border, double* solution) noexcept nogil:
        self.source, self.solution = on_border, solution
        self.team.run(back_batches, <void*>self, self.parts)

    cdef Py_ssize_t first_batch(self, int part) noexcept nogil:
        return self.batches * part // self.parts

    cdef bint repeats(self, Py_ssize_t batch) noexcept nogil:
        """Whether it has the diagonal and the entries of the batch before it."""
        cdef Py_ssize_t i, count = self.size * BLOCK_LANES
        cdef Py_ssize_t edges = self.plan.plan.edges * BLOCK_LANES
        cdef const int32_t* nodes = self.nodes + batch * count
        cdef const double* values = self.values + batch * edges
        for i in range(count):
            if self.source[nodes[i]] != self.source[nodes[i - count]]:
                return False
        return memcmp(values, values - edges, edges * sizeof(double)) == 0

    cdef lanes* factor_of(self, Py_ssize_t batch) noexcept nogil:
        return <lanes*>(self.factors + self.owners[batch] * BLOCK_LANES * self.plan.plan.entries)

    cdef void factor_share(self, int part) noexcept nogil:
        """A run of equal batches shares one factor, as it does under one penalty for all blocks."""
        cdef const LanePlan* plan = &self.plan.plan
        cdef double* work = self.work + part * self.work_size() * BLOCK_LANES
        cdef double* schur = work + (self.size + self.border) * BLOCK_LANES
        cdef Py_ssize_t first, end, repaired = 0, count = TRIANGLE(self.width)
        cdef Py_ssize_t batch = self.first_batch(part), last = self.first_batch(part + 1)
        clear(self.complements + part * count, count * self.is_pooled)
        while batch < last:
            first, end, self.owners[batch] = batch * BLOCK_LANES, batch + 1, batch
            while end < last and self.repeats(end):
                self.owners[end], end = batch, end + 1
            if end > batch + 1 and self.has_whole_border:
                self.pass_on(schur, True, part, batch, batch + 1)
            repaired += (end - batch) * factor_lanes(
                plan, <lanes*>(self.values + first * plan.edges), self.source,
                self.nodes + first * self.size, self.factor_of(batch), <lanes*>schur, <lanes*>work,
            )
            if end > batch + 1 or end == last or not self.has_whole_border:
                self.pass_on(schur, True, part, batch, end)
            batch = end
        self.repaired[part] = repaired

    cdef void forward_share(self, int part) noexcept nogil:
        cdef double* x = self.work + part * self.work_size() * BLOCK_LANES
        cdef double* sums = x + self.size * BLOCK_LANES
        cdef Py_ssize_t batch, first, last = self.first_batch(part + 1)
        clear(sums, self.border * BLOCK_LANES)
        clear(self.reductions + part * self.width, self.width * self.is_pooled)
        for batch in range(self.first_batch(part), last):
            first = batch * BLOCK_LANES * self.size
            forward_lanes(&self.plan.plan, self.factor_of(batch), self.source, self.nodes + first,
                          <lanes*>x, <lanes*>(self.halfway + first))
            if batch + 1 == last or not self.has_whole_border:
                self.pass_on(sums, False, part, batch, batch + 1)

    cdef void pass_on(self, double* sums, bint is_schur, int part, Py_ssize_t batch,
                      Py_ssize_t end) noexcept nogil:
        """Move a triangle or a vector of lanes to the terms, once for each batch up to `end`."""
        cdef Py_ssize_t i, k, count = TRIANGLE(self.border) if is_schur else self.border
        cdef double* terms = self.complements if is_schur else self.reductions
        cdef double* pool = terms + part * (TRIANGLE(self.width) if is_schur else self.width)
        if self.has_whole_border:
            for i in range(count):
                pool[i] += total(sums + i * BLOCK_LANES, BLOCK_LANES) * (end - batch)
        else:
            for k in range(batch * BLOCK_LANES, min(end * BLOCK_LANES, self.members)):
                if self.is_pooled:
                    add_lane(pool, sums + k % BLOCK_LANES, self.slots + k * self.border,
                             self.border, is_schur)
                else:
                    for i in range(count):
                        terms[k * count + i] = sums[i * BLOCK_LANES + k % BLOCK_LANES]
        clear(sums, count * BLOCK_LANES)

    cdef Py_ssize_t neighbour(self, Py_ssize_t member, Py_ssize_t i) noexcept nogil:
        """As the border's factor numbers it."""
        if self.has_whole_border:
            return self.borders[i]
        i += member * self.border
        return self.borders[self.slots[i] if self.is_pooled else i]

    cdef void back_share(self, int part) noexcept nogil:
        """It takes the batches in reverse, since the last are still in the cache."""
        cdef const LanePlan* plan = &self.plan.plan
        cdef double* x = self.work + part * self.work_size() * BLOCK_LANES
        cdef Py_ssize_t i, k, batch, first, member, last = self.first_batch(part + 1) - 1
        for batch in range(last, self.first_batch(part) - 1, -1):
            first = batch * BLOCK_LANES
            for k in range(BLOCK_LANES if batch == last or not self.has_whole_border else 0):
                member = min(first + k, self.members - 1)
                for i in range(self.border):
                    x[(self.size + i) * BLOCK_LANES + k] = self.source[self.neighbour(member, i)]
            back_lanes(plan, self.factor_of(batch), <lanes*>(self.halfway + first * self.size),
                       <lanes*>x, self.nodes + first * self.size, self.solution)


cdef inline void add_lane(double* pool, const double* lane, const int32_t* slots, Py_ssize_t count,
                          bint is_triangle) noexcept nogil:
    """A neighbour that the block lacks has zeros, so any slot serves for it."""
    cdef Py_ssize_t i, j
    for i in range(count):
        if not is_triangle:
            pool[slots[i]] += lane[i * BLOCK_LANES]
            continue
        for j in range(i + 1):
            pool[TRIANGLE(max(slots[i], slots[j])) + min(slots[i], slots[j])] += (
                lane[(TRIANGLE(i) + j) * BLOCK_LANES]
            )


cdef void factor_batches(void* family, int part) noexcept nogil:
    (<Family>family).factor_share(part)


cdef void forward_batches(void* family, int part) noexcept nogil:
    (<Family>family).forward_share(part)


cdef void back_batches(void* family, int part) noexcept nogil:
    (<Family>family).back_share(part)
