"""Safeguarded type-II Anderson acceleration of a fixed-point map on one vector."""

from libc.math cimport INFINITY, sqrt

from fastadmm_kernels.base cimport Kernel
from fastadmm_kernels.vectors cimport add_multiple, copy, dot

cdef double RIDGE = 1e-10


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
        """Forget the past. Needed whenever the map or the metric has changed."""
        self.stored, self.has_last, self.on_trial, self.residual = 0, False, False, INFINITY

    cdef void advance(self, double* state, const double* step, bint extrapolate) noexcept nogil:
        """Replace `state` by the next point, given that the map sends it to state + step."""
        cdef Py_ssize_t i, k, count, n = self.size
        for i in range(n):
            self.weighted[i] = self.metric[i] * step[i]
            state[i] += step[i]
        cdef double residual = sqrt(dot(self.weighted, self.weighted, n))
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
            for k in range(count):
                add_multiple(state, -self.mix[k], self.image_changes + k * n, n)
            self.on_trial = self.leads_forward(state)
            if not self.on_trial:
                copy(state, self.last_image, n)

    cdef bint leads_forward(self, const double* state) noexcept nogil:
        """A fixed point lies ahead of the step, but where steps barely change a mix may not."""
        cdef Py_ssize_t i, n = self.size
        for i in range(n):
            self.weighted[i] = self.metric[i] * (state[i] - self.last_image[i])
        return dot(self.weighted, self.last_weighted, n) > -0.5 * self.residual * self.residual

    cdef void record(self, const double* state) noexcept nogil:
        cdef Py_ssize_t i, k, n = self.size, slot = self.stored % self.memory
        cdef double* step_change = self.step_changes + slot * n
        cdef double* image_change = self.image_changes + slot * n
        if self.has_last:
            for i in range(n):
                step_change[i] = self.weighted[i] - self.last_weighted[i]
                image_change[i] = state[i] - self.last_image[i]
                self.last_weighted[i] = self.metric[i] * image_change[i]
            self.image_sizes[slot] = dot(self.last_weighted, self.last_weighted, n)
            self.stored += 1
            for k in range(min(self.stored, self.memory)):
                self.gram[slot * self.memory + k] = dot(step_change, self.step_changes + k * n, n)
                self.gram[k * self.memory + slot] = self.gram[slot * self.memory + k]
                self.mix[k] = dot(self.weighted, self.step_changes + k * n, n)
        self.weighted, self.last_weighted = self.last_weighted, self.weighted
        copy(self.last_image, state, n)
        self.has_last = True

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
