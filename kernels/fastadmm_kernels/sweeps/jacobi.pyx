"""The damped Jacobi iteration, in which every block moves from the same point."""

from libc.math cimport fabs

from fastadmm_kernels.runtime cimport Team, add_multiple, clear, dot

import numpy as np


cdef class Jacobi(Sweep):
    """`shares` cuts the blocks of all groups, counted in order, into one range for each thread.

    With `least_damping` below `damping`, a step that overshoots lowers the damping toward it.
    """

    cdef public double damping, least_damping
    cdef readonly object proposal
    cdef const Py_ssize_t* shares
    cdef double* proposal_data
    cdef double* images  # each thread's part of E(proposal − x)
    cdef double* sums

    def __init__(self, list updates, Py_ssize_t rows, Team team, shares):
        super().__init__(updates, rows, rows, team, parts=len(shares) - 1)
        self.shares = self.hold_indices(shares, self.parts + 1)
        self.proposal = np.zeros(self.size)
        self.proposal_data = self.share(self.proposal, self.size)
        self.images, self.sums = self.scratch(self.parts * rows), self.scratch(self.parts * LINE)
        self.damping = self.least_damping = 1.0

    cdef int step_share(self, int part) except -1 nogil:
        cdef Py_ssize_t r, count, passed = 0
        cdef double* image = self.images + part * self.rows
        cdef Point point
        clear(image, self.rows)
        self.sums[part * LINE] = 0
        for r in range(self.count):
            count, point = (<BlockUpdate>self.updates[r]).blocks, self.point(r, self.x_data, part)
            (<BlockUpdate>self.updates[r]).propose_range(
                &point, max(self.shares[part] - passed, 0),
                min(self.shares[part + 1] - passed, count), self.proposal_data + self.starts[r],
                image,
            )
            self.sums[part * LINE] += point.moved
            passed += count
        return 0

    cdef void add_images(self, int part) noexcept nogil:
        cdef Py_ssize_t other, first = self.rows * part // self.parts
        cdef Py_ssize_t count = self.rows * (part + 1) // self.parts - first
        cdef double* image = self.images + first
        for other in range(1, self.parts):
            add_multiple(image, 1.0, image + other * self.rows, count)
        self.sums[part * LINE + 1] = self.rho * dot(image, image, count)

    cdef void move_share(self, int part) noexcept nogil:
        cdef Py_ssize_t i, first = self.rows * part // self.parts
        cdef Py_ssize_t last = self.rows * (part + 1) // self.parts
        cdef double* x = self.x_data
        cdef double left, keep = 1 - self.damping
        add_multiple(self.augmented_data + first, self.damping * self.rho, self.images + first,
                     last - first)
        self.sums[part * LINE + 2] = self.update_multiplier(first, last)
        for i in range(self.size * part // self.parts, self.size * (part + 1) // self.parts):
            left = keep * (x[i] - self.proposal_data[i])
            x[i] = self.proposal_data[i] + (0.0 if fabs(left) < 1e-140 else left)  # no subnormals

    cdef double total(self, int which) noexcept nogil:
        cdef double total = 0
        cdef int part
        for part in range(self.parts):
            total += self.sums[part * LINE + which]
        return total

    cdef double iterate(self) except -1 nogil:
        self.step_in_threads()
        self.team.run(add_part, <void*>self, self.parts)
        if self.damping * self.total(1) > self.total(0):
            self.damping = max(self.total(0) / self.total(1), self.least_damping)
        self.team.run(move_part, <void*>self, self.parts)
        return self.total(0) + self.total(2)


cdef void add_part(void* jacobi, int part) noexcept nogil:
    (<Jacobi>jacobi).add_images(part)


cdef void move_part(void* jacobi, int part) noexcept nogil:
    (<Jacobi>jacobi).move_share(part)
