"""The passes of the graphical lasso between its packed upper triangles and its whole matrices."""

from fastadmm_kernels.runtime cimport Kernel, Team, clip, reading, writing

import numpy as np


cdef class Triangles(Kernel):
    """For a state v of one or two rows, each of which is its point z plus y/ρ.

    `upper` has the place of each packed entry in the whole, and `mirror` for each place in the
    whole its own packed entry or its twin's.
    """

    cdef Py_ssize_t rows, size, whole
    cdef const Py_ssize_t* upper
    cdef const Py_ssize_t* mirror
    cdef Team team
    cdef int parts
    cdef double* v
    cdef double* step
    cdef double* reflected
    cdef const double* thresholds
    cdef const double* linear_terms
    cdef const double* images
    cdef double* targets
    cdef double relaxation

    def __init__(self, v, step, upper, mirror, Team team not None):
        self.rows, self.size, self.whole = len(v), len(upper), len(mirror)
        if not (
            1 <= self.rows <= 2
            and 0 <= upper.min() <= upper.max() < self.whole
            and 0 <= mirror.min() <= mirror.max() < self.size
        ):
            raise ValueError("the places do not fit the state")
        self.upper = self.hold_indices(upper, self.size)
        self.mirror = self.hold_indices(mirror, self.whole)
        self.v = self.share(v, self.rows * self.size)
        self.step = self.share(step, self.rows * self.size)
        self.reflected = self.scratch(self.rows * self.size)
        self.team, self.parts = team, team.pieces_for(self.rows * self.size)

    def reflect(self, thresholds, linear_terms, targets):
        """Write z − y/ρ − linear_terms to the whole `targets`, and keep z in `step`."""
        self.thresholds = reading(thresholds, self.size)
        self.linear_terms = reading(linear_terms, self.rows * self.size)
        self.targets = writing(targets, self.rows * self.whole)
        with nogil:
            self.team.run(reflect_part, <void*>self, self.parts)
            self.team.run(unpack_part, <void*>self, self.parts)

    def step_to(self, images, double relaxation):
        """Replace that z by the step from it to the whole `images`."""
        self.images, self.relaxation = reading(images, self.rows * self.whole), relaxation
        with nogil:
            self.team.run(step_part, <void*>self, self.parts)

    def scaled_multiplier(self, thresholds):
        """y/ρ, which the rows have in common."""
        cdef Py_ssize_t i
        multiplier = np.empty(self.size)
        cdef double* out = writing(multiplier, self.size)
        self.thresholds = reading(thresholds, self.size)
        for i in range(self.size):
            out[i] = self.multiplier_at(i)
        return multiplier

    cdef inline double multiplier_at(self, Py_ssize_t i) noexcept nogil:
        """What the soft threshold takes from the sum of the rows, shared among them."""
        cdef double total = self.v[i] + (self.v[self.size + i] if self.rows > 1 else 0)
        return clip(total, -self.thresholds[i], self.thresholds[i]) * (0.5 if self.rows > 1 else 1)

    cdef void reflect_share(self, int part) noexcept nogil:
        cdef Py_ssize_t i, at, row, size = self.size
        cdef double scaled_multiplier
        for row in range(self.rows):
            for i in range(size * part // self.parts, size * (part + 1) // self.parts):
                at, scaled_multiplier = row * size + i, self.multiplier_at(i)
                self.step[at] = self.v[at] - scaled_multiplier
                self.reflected[at] = self.step[at] - scaled_multiplier - self.linear_terms[at]

    cdef void unpack_share(self, int part) noexcept nogil:
        cdef Py_ssize_t i, row, whole = self.whole
        for row in range(self.rows):
            for i in range(whole * part // self.parts, whole * (part + 1) // self.parts):
                self.targets[row * whole + i] = self.reflected[row * self.size + self.mirror[i]]

    cdef void step_share(self, int part) noexcept nogil:
        cdef Py_ssize_t i, row, size = self.size
        cdef const double* images
        cdef double* step
        for row in range(self.rows):
            images, step = self.images + row * self.whole, self.step + row * size
            for i in range(size * part // self.parts, size * (part + 1) // self.parts):
                step[i] = self.relaxation * (images[self.upper[i]] - step[i])


cdef void reflect_part(void* triangles, int part) noexcept nogil:
    (<Triangles>triangles).reflect_share(part)


cdef void unpack_part(void* triangles, int part) noexcept nogil:
    (<Triangles>triangles).unpack_share(part)


cdef void step_part(void* triangles, int part) noexcept nogil:
    (<Triangles>triangles).step_share(part)
