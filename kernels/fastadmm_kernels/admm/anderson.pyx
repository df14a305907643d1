"""Safeguarded type-II Anderson acceleration of a fixed-point map on one vector."""

from libc.math cimport INFINITY, sqrt

from fastadmm_kernels.runtime.base cimport Kernel, reading, writing
from fastadmm_kernels.runtime.vectors cimport add_multiple, clear, copy, dot

cdef enum:
    CHUNK = 1024  # entries; a few such vectors stay in the fastest cache

cdef double RIDGE = 1e-10  # keeps the mix solvable when the steps are nearly parallel


cdef class Anderson(Kernel):
    """Mixes the last `memory` images so as to cancel their steps, in the norm ‖metric·step‖.

    A mixed point stays only if its own step is no longer than the one before it. With no memory
    this is the plain iteration.
    """

    def __init__(self, metric, Py_ssize_t memory):
        cdef Py_ssize_t n = len(metric)
        self.size, self.memory, self.metric = n, memory, self.hold(metric, n)
        self.residual = INFINITY
        self.weighted = self.scratch(n)
        self.last_weighted = self.scratch(n if memory else 0)
        self.last_image = self.scratch(n if memory else 0)
        self.step_changes, self.image_changes = self.scratch(memory * n), self.scratch(memory * n)
        self.gram, self.factor = self.scratch(memory * memory), self.scratch(memory * memory)
        self.image_sizes, self.mix = self.scratch(memory), self.scratch(memory)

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
        cdef Py_ssize_t i, chunk, first, count, n = self.size
        cdef double residual = 0
        for chunk in range((n + CHUNK - 1) // CHUNK):
            first, count = chunk * CHUNK, min(n - chunk * CHUNK, CHUNK)
            for i in range(first, first + count):
                self.weighted[i] = self.metric[i] * step[i]
                state[i] += step[i]
            residual += dot(self.weighted + first, self.weighted + first, count)
        residual = sqrt(residual)
        if self.on_trial and not residual <= self.residual:
            copy(state, self.last_image, n)
            self.stored, self.on_trial = 0, False
            self.rejected += 1
            return
        self.accepted += self.on_trial
        self.residual, self.on_trial = residual, False
        if self.memory == 0:
            return
        self.record(state)
        count = min(self.stored, self.memory)
        if extrapolate and count and self.solve_mix(count):
            self.on_trial = self.move_ahead(state, count)
            if not self.on_trial:
                copy(state, self.last_image, n)

    cdef bint move_ahead(self, double* state, Py_ssize_t stored) noexcept nogil:
        """A fixed point lies ahead of the step, but where steps barely change a mix may not."""
        cdef double[CHUNK] move
        cdef double ahead = 0
        cdef Py_ssize_t i, k, chunk, first, count, n = self.size
        for chunk in range((n + CHUNK - 1) // CHUNK):
            first, count = chunk * CHUNK, min(n - chunk * CHUNK, CHUNK)
            clear(move, count)
            for k in range(stored):
                add_multiple(move, -self.mix[k], self.image_changes + k * n + first, count)
            for i in range(count):
                state[first + i] += move[i]
                move[i] *= self.metric[first + i]
            ahead += dot(move, self.last_weighted + first, count)
        return ahead > -0.5 * self.residual * self.residual

    cdef void record(self, const double* state) noexcept nogil:
        cdef Py_ssize_t k, chunk, first, m = self.memory, slot = self.stored % m
        if self.has_last:
            self.stored += 1
            self.image_sizes[slot] = 0
            clear(self.gram + slot * m, m)
            clear(self.mix, m)
            for chunk in range((self.size + CHUNK - 1) // CHUNK):  # each past step is read once
                first = chunk * CHUNK
                self.record_part(state, slot, first, min(self.size - first, CHUNK))
            for k in range(m):
                self.gram[k * m + slot] = self.gram[slot * m + k]
        else:
            copy(self.last_image, state, self.size)
        self.weighted, self.last_weighted = self.last_weighted, self.weighted
        self.has_last = True

    cdef void record_part(self, const double* state, Py_ssize_t slot, Py_ssize_t first,
                          Py_ssize_t count) noexcept nogil:
        cdef Py_ssize_t i, k, n = self.size
        cdef double* step_change = self.step_changes + slot * n + first
        cdef double* image_change = self.image_changes + slot * n + first
        cdef const double* weighted = self.weighted + first
        cdef double[CHUNK] sized
        for i in range(count):
            step_change[i] = weighted[i] - self.last_weighted[first + i]
        for i in range(count):
            image_change[i] = state[first + i] - self.last_image[first + i]
            sized[i] = self.metric[first + i] * image_change[i]
        copy(self.last_image + first, state + first, count)
        self.image_sizes[slot] += dot(sized, sized, count)
        for k in range(min(self.stored, self.memory)):
            self.gram[slot * self.memory + k] += dot(step_change, self.step_changes + k * n + first,
                                                     count)
            self.mix[k] += dot(weighted, self.step_changes + k * n + first, count)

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
