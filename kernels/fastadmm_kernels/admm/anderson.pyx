"""Safeguarded type-II Anderson acceleration of a fixed-point map on one vector.

A mixed point is dropped if its step is longer than the last, or if it moves against the plain step.
On a long state the cost is in memory traffic, so a step is measured and recorded in one pass.
"""

from libc.math cimport INFINITY, sqrt

from fastadmm_kernels.runtime cimport (
    MIXING_PASS_WORK, Kernel, Task, Team, add_multiple, clear, copy, dot, reading, writing,
)

cdef enum:
    CHUNK = 1024  # entries; a few such vectors stay in the fastest cache
    LINE = 10  # numbers: two sums, and a cache line that keeps the threads apart

cdef double RIDGE = 1e-10  # keeps the mix solvable when the steps are nearly parallel


cdef class Anderson(Kernel):
    """Mixes the last `memory` images so as to cancel their steps, in the norm ‖metric·step‖.

    A mixed point stays only if its own step is no longer than the one before it. With no memory
    this is the plain iteration. A `team` shares the passes over a long vector.
    """

    def __init__(self, metric, Py_ssize_t memory, Team team=None):
        cdef Py_ssize_t n = len(metric)
        self.size, self.memory, self.metric = n, memory, self.hold(metric, n)
        self.residual = INFINITY
        self.weighted = self.unset(n)
        self.last_weighted = self.unset(n if memory else 0)
        self.image = self.unset(n if memory else 0)
        self.last_image = self.unset(n if memory else 0)
        self.step_changes, self.image_changes = self.unset(memory * n), self.unset(memory * n)
        self.gram, self.factor = self.scratch(memory * memory), self.scratch(memory * memory)
        self.image_sizes, self.mix = self.scratch(memory), self.scratch(memory)
        self.team, self.stride = team, 2 * memory + LINE
        self.parts = 1 if team is None else team.pieces_for(MIXING_PASS_WORK * n)
        self.sums = self.scratch(self.parts * self.stride)

    def reset(self):
        self.forget()

    cdef void forget(self) noexcept nogil:
        """Needed whenever the map or the metric has changed."""
        self.stored, self.has_last, self.on_trial, self.residual = 0, False, False, INFINITY

    def step(self, state, step, bint extrapolate):
        """`advance`, for an iteration that Python drives."""
        cdef double* point = writing(state, self.size)
        cdef const double* change = reading(step, self.size)
        with nogil:
            self.advance(point, change, extrapolate)

    cdef void advance(self, double* state, const double* step, bint extrapolate) noexcept nogil:
        """Replace `state` by the next point, given that the map sends it to state + step."""
        self.state, self.change, self.start = state, step, NULL
        self.move_on(extrapolate)

    cdef void advance_from(self, double* start, double* image, bint extrapolate) noexcept nogil:
        """For a map that has sent `start` to `image`. Both become the next point."""
        self.state, self.change, self.start = image, NULL, start
        if not self.move_on(extrapolate):
            copy(start, image, self.size)

    cdef bint move_on(self, bint extrapolate) noexcept nogil:
        """Says whether the next point is a mixed one."""
        cdef const double* sums = self.summed(step_part)
        cdef double residual = sqrt(sums[0])
        if self.on_trial and not residual <= self.residual:
            copy(self.state, self.last_image, self.size)
            self.stored, self.on_trial = 0, False
            self.rejected += 1
            return False
        self.accepted += self.on_trial
        self.residual, self.on_trial = residual, False
        if self.memory == 0:
            return False
        self.keep_step(sums)
        if extrapolate and self.stored and self.solve_mix(min(self.stored, self.memory)):
            # A fixed point lies ahead of the step, but where steps barely change a mix may not.
            self.on_trial = self.summed(mix_part)[0] > -0.5 * residual * residual
            if not self.on_trial:
                copy(self.state, self.last_image, self.size)
        return self.on_trial

    cdef double* summed(self, Task task) noexcept nogil:
        """Run a pass over all chunks, and give the sums that it makes."""
        cdef int part
        clear(self.sums, self.parts * self.stride)
        if self.parts == 1:
            task(<void*>self, 0)
        else:
            self.team.run(task, <void*>self, self.parts)
        for part in range(1, self.parts):
            add_multiple(self.sums, 1.0, self.sums + part * self.stride, self.stride)
        return self.sums

    cdef void step_chunk(self, Py_ssize_t first, Py_ssize_t count, double* sums) noexcept nogil:
        """It records the step before that is accepted, so that a long vector is read only once."""
        cdef double* weighted = self.weighted + first
        cdef double* state = self.state + first
        cdef const double* metric = self.metric + first
        cdef const double* given = (self.change if self.start == NULL else self.start) + first
        cdef Py_ssize_t i
        if self.start == NULL:
            for i in range(count):
                weighted[i] = metric[i] * given[i]
                state[i] += given[i]
        else:
            for i in range(count):
                weighted[i] = metric[i] * (state[i] - given[i])
        sums[0] += dot(weighted, weighted, count)
        if self.memory:
            copy(self.image + first, state, count)
        if self.has_last:
            self.record_chunk(first, count, sums + 1)

    cdef void record_chunk(self, Py_ssize_t first, Py_ssize_t count, double* sums) noexcept nogil:
        """It overwrites the oldest past step, which a rejection would drop as well."""
        cdef Py_ssize_t i, k, n = self.size, slot = self.stored % self.memory
        cdef double* step_change = self.step_changes + slot * n + first
        cdef double* image_change = self.image_changes + slot * n + first
        cdef const double* weighted = self.weighted + first
        cdef double[CHUNK] sized
        for i in range(count):
            step_change[i] = weighted[i] - self.last_weighted[first + i]
        for i in range(count):
            image_change[i] = self.state[first + i] - self.last_image[first + i]
            sized[i] = self.metric[first + i] * image_change[i]
        sums[0] += dot(sized, sized, count)
        for k in range(min(self.stored + 1, self.memory)):
            sums[1 + k] += dot(step_change, self.step_changes + k * n + first, count)
            sums[1 + self.memory + k] += dot(weighted, self.step_changes + k * n + first, count)

    cdef void keep_step(self, const double* sums) noexcept nogil:
        """Accept what `step_chunk` has recorded."""
        cdef Py_ssize_t k, m = self.memory, slot = self.stored % m
        if self.has_last:
            self.stored += 1
            self.image_sizes[slot] = sums[1]
            for k in range(m):
                self.gram[k * m + slot] = self.gram[slot * m + k] = sums[2 + k]
                self.mix[k] = sums[2 + m + k]
        self.weighted, self.last_weighted = self.last_weighted, self.weighted
        self.image, self.last_image = self.last_image, self.image
        self.has_last = True

    cdef void mix_chunk(self, Py_ssize_t first, Py_ssize_t count, double* sums) noexcept nogil:
        cdef double[CHUNK] move
        cdef Py_ssize_t i, k
        clear(move, count)
        for k in range(min(self.stored, self.memory)):
            add_multiple(move, -self.mix[k], self.image_changes + k * self.size + first, count)
        for i in range(count):
            self.state[first + i] += move[i]
            move[i] *= self.metric[first + i]
        sums[0] += dot(move, self.last_weighted + first, count)
        if self.start != NULL:
            copy(self.start + first, self.state + first, count)

    cdef bint solve_mix(self, Py_ssize_t count) noexcept nogil:
        """Solve the normal equations by Cholesky, with `mix` as the right-hand side.

        The ridge grows with the distance moved, which bounds the jump when steps barely change.
        """
        cdef Py_ssize_t i, j, m = self.memory
        cdef double* factor = self.factor
        cdef double entry
        for i in range(count):
            for j in range(i):
                entry = self.gram[i * m + j] - dot(factor + i * m, factor + j * m, j)
                factor[i * m + j] = entry * factor[j * m + j]
            entry = self.gram[i * m + i] - dot(factor + i * m, factor + i * m, i)
            entry += RIDGE * (self.gram[i * m + i] + self.image_sizes[i])
            if not entry > 0:
                self.stored = 0
                return False
            factor[i * m + i] = 1 / sqrt(entry)
            self.mix[i] = (self.mix[i] - dot(factor + i * m, self.mix, i)) * factor[i * m + i]
        for i in range(count - 1, -1, -1):
            self.mix[i] *= factor[i * m + i]
            add_multiple(self.mix, -self.mix[i], factor + i * m, i)
        return True


ctypedef void (*ChunkPass)(Anderson, Py_ssize_t, Py_ssize_t, double*) noexcept nogil


cdef inline void over_share(Anderson mixer, int part, ChunkPass take) noexcept nogil:
    cdef Py_ssize_t first = mixer.size * part // mixer.parts
    cdef Py_ssize_t last = mixer.size * (part + 1) // mixer.parts
    while first < last:
        take(mixer, first, min(last - first, <Py_ssize_t>CHUNK), mixer.sums + part * mixer.stride)
        first += CHUNK


cdef void step_part(void* mixer, int part) noexcept nogil:
    over_share(<Anderson>mixer, part, Anderson.step_chunk)


cdef void mix_part(void* mixer, int part) noexcept nogil:
    over_share(<Anderson>mixer, part, Anderson.mix_chunk)
