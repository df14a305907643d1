"""Either half of a Halpern iteration, as one threaded pass: product, prox, reflection and mean."""

from fastadmm_kernels.linalg cimport RowStored
from fastadmm_kernels.prox cimport Prox
from fastadmm_kernels.runtime cimport HALF_STEP_ENTRY_WORK, Kernel, Team, copy, each_of, filled

cdef Py_ssize_t CHUNK_SIZE = 512  # entries; a chunk's vectors stay in the first-level cache


cdef class HalfStep(Kernel):
    """With t = matrix·source + shift, it maps the `state` w to

        primal:  w̄ = prox(w − step·t)                  companion: the subgradient there
        dual:    w̄ = (v − prox(v))/step,  v = step·w + t      companion: prox(v)

    `proxes` act on consecutive ranges. `units` are the step lengths up to a common factor.
    Without a matrix, the caller adds the product to the shift. `starts` is the matrix's, and
    balances the threads.
    """

    def __init__(self, RowStored matrix, starts, list proxes, units, bint is_dual,
                 Team team not None):
        cdef Py_ssize_t size = sum([(<Prox?>prox).size for prox in proxes])
        if matrix is not None and matrix.rows != size:
            raise ValueError("the matrix does not fit the proximal maps")
        self.size, self.matrix, self.team, self.is_dual = size, matrix, team, is_dual
        self.units = self.hold(units, size)
        self.state, self.mapped = filled(0, size), filled(0, size)
        self.change, self.companion = filled(0, size), filled(0, size)
        self.w, self.w_bar = self.share(self.state, size), self.share(self.mapped, size)
        self.delta, self.other = self.share(self.change, size), self.share(self.companion, size)
        self.anchor, self.steps = self.scratch(size), self.scratch(size)
        self.reflected = self.scratch(0 if is_dual else size)
        self.cut(proxes, starts)
        self.work = self.scratch(2 * (self.parts + 1) * self.longest)

    cdef int cut(self, list proxes, starts) except -1:
        """Maps that do not separate may raise errors, so they come last, on the caller's thread."""
        cdef Prox prox
        cdef Py_ssize_t k, first, last, origin = 0
        cdef int part
        shared, whole, costs = [], [], [0.0]
        for prox in proxes:
            first, separates = 0, 0 < prox.next_boundary(prox.size // 2) < prox.size
            while first < prox.size:
                last = prox.next_boundary(min(first + CHUNK_SIZE, prox.size))
                chunk = origin + first, origin + last, origin, prox
                (shared if separates else whole).append(chunk)
                self.longest, first = max(self.longest, last - first), last
            origin += prox.size
        self.held.append(proxes)
        self.chunk_count = len(shared) + len(whole)
        self.chunks = <Chunk*>self.allocate(self.chunk_count * sizeof(Chunk))
        for k, (first, last, origin, prox) in enumerate(shared + whole):
            self.chunks[k] = Chunk(first, last, origin, <void*>prox)
        for first, last, _, _ in shared:
            entries = 0 if starts is None else int(starts[last] - starts[first])
            costs.append(costs[len(costs) - 1] + entries + HALF_STEP_ENTRY_WORK * (last - first))
        cdef double total = costs[len(shared)]
        self.parts, k = self.team.parts_for(total), 0
        self.shares = self.index_scratch(self.parts + 1)
        for part in range(self.parts):
            while costs[k] < total * part / self.parts:
                k += 1
            self.shares[part] = k
        self.shares[self.parts] = len(shared)
        return 0

    cdef void set_steps(self, double scale) noexcept nogil:
        """The dual's prox takes the inverse of its step."""
        cdef Py_ssize_t i
        for i in range(self.size):
            self.steps[i] = 1 / (scale * self.units[i]) if self.is_dual else scale * self.units[i]

    cdef int take(self, const double* source, const double* shift, double anchor_weight,
                  bint is_recorded) except -1 nogil:
        """Only a recorded step writes `mapped`, `change` and `companion`."""
        cdef Py_ssize_t k
        self.source, self.shift = source, shift
        self.anchor_weight, self.is_recorded = anchor_weight, is_recorded
        self.team.run(update_part, <void*>self, self.parts)
        for k in range(self.shares[self.parts], self.chunk_count):
            self.update(self.chunks + k, self.work + 2 * self.parts * self.longest)
        return 0

    cdef void update_share(self, int part) noexcept nogil:
        cdef Py_ssize_t k
        for k in range(self.shares[part], self.shares[part + 1]):
            self.update(self.chunks + k, self.work + 2 * part * self.longest)

    cdef int update(self, const Chunk* chunk, double* work) except -1 nogil:
        cdef Py_ssize_t i, first = chunk.first, count = chunk.last - first
        cdef double* v = work
        cdef double* image = work + count
        cdef double* w = self.w + first
        cdef const double* steps = self.steps + first
        cdef const double* anchor = self.anchor + first
        cdef double* reflected = v if self.is_dual else self.reflected + first
        cdef double weight = self.anchor_weight
        copy(v, self.shift + first, count)
        if self.matrix is not None:
            self.matrix.gather(first, chunk.last, self.source, v - first, True)
        if self.is_dual:
            for i in range(count):
                v[i] += steps[i] * w[i]
        else:
            for i in range(count):
                v[i] = w[i] - steps[i] * v[i]
        (<Prox>chunk.prox).apply(v, each_of(steps), image, first - chunk.origin, count)
        if self.is_recorded:
            for i in range(count):
                self.other[first + i] = image[i] if self.is_dual else (v[i] - image[i]) / steps[i]
        if self.is_dual:
            for i in range(count):
                image[i] = (v[i] - image[i]) / steps[i]
        if self.is_recorded:
            for i in range(count):
                self.w_bar[first + i], self.delta[first + i] = image[i], image[i] - w[i]
        for i in range(count):
            reflected[i] = 2 * image[i] - w[i]
        for i in range(count):
            w[i] = reflected[i] + weight * (anchor[i] - reflected[i])
        return 0

    cdef double squared_change(self) noexcept nogil:
        """The length of the last recorded step, in the `units`."""
        cdef double total = 0
        cdef Py_ssize_t i
        for i in range(self.size):
            total += self.delta[i] * self.delta[i] / self.units[i]
        return total

    cdef double squared_travel(self) noexcept nogil:
        """From the anchor to the last recorded point, in the `units`."""
        cdef double total = 0, away
        cdef Py_ssize_t i
        for i in range(self.size):
            away = self.w_bar[i] - self.anchor[i]
            total += away * away / self.units[i]
        return total

    cdef void restart(self) noexcept nogil:
        copy(self.w, self.w_bar, self.size)
        copy(self.anchor, self.w_bar, self.size)


cdef void update_part(void* half_step, int part) noexcept nogil:
    (<HalfStep>half_step).update_share(part)
