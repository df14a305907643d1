"""Passes over the observed entries of a matrix, with two factors whose product should fit them."""

cimport cython
from libc.stdint cimport int32_t, int64_t

from fastadmm_kernels.linalg cimport Sparse
from fastadmm_kernels.runtime cimport (
    Kernel, Team, checkpoint, copy, dot, dot_rows, prefetch, reading, sum_rows, writing,
)

import numpy as np

cdef int RIDGE_STEPS = 8  # of conjugate gradients at the most, from the last answer
cdef double RIDGE_REDUCTION = 1e-3  # of the squared residual, at which they end
cdef Py_ssize_t GATHERED = 16384  # numbers of the other factor at a time, which stay in the cache
cdef Py_ssize_t FETCHED_AHEAD = 6  # rows of that factor


@cython.final
cdef class Observed(Kernel):
    """Each of the `lines` has a row of the factor `own`, and each of its places one of `other`."""

    cdef Sparse lines
    cdef Team team
    cdef int parts
    cdef Py_ssize_t rank, room, length
    cdef double ridge
    cdef double* own
    cdef const double* other
    cdef const double* squares
    cdef double* out
    cdef double* work

    def __init__(self, Sparse lines not None, Team team not None):
        self.lines, self.team = lines, team

    def fit(self, own, other, squares, double ridge):
        """Move each row u toward the least of ½‖other·u − line‖² + ½·ridge·‖u‖².

        `squares` are the mean squares of the other's columns, which should be nearly orthogonal.
        """
        work = self.prepare(own, other)
        self.squares, self.ridge = reading(squares, self.rank), ridge
        with nogil:
            self.team.run(fit_part, <void*>self, self.parts)
        del work

    def residuals(self, own, other, out):
        """Write each entry less the factors' product."""
        work = self.prepare(own, other)
        self.out = writing(out, self.lines.start(self.lines.rows))
        with nogil:
            self.team.run(residual_part, <void*>self, self.parts)
        del work

    cdef object prepare(self, own, other):
        """Gives the workspace, which must live through the pass."""
        checkpoint()
        self.rank = own.shape[1]
        self.own = writing(own, self.lines.rows * self.rank)
        self.other = reading(other, self.lines.columns * self.rank)
        self.parts = self.team.pieces_for(<double>self.lines.start(self.lines.rows) * self.rank)
        self.room = GATHERED // max(self.rank, 1) + 1
        self.length = (self.room + 4) * self.rank + self.room + 8
        work = np.empty(self.parts * self.length)
        self.work = writing(work, len(work))
        return work

    cdef Py_ssize_t first_line(self, int part) noexcept nogil:
        """Each part has about as many entries."""
        cdef Py_ssize_t middle, low = 0, high = self.lines.rows
        cdef Py_ssize_t entry = self.lines.start(high) * part // self.parts
        while low < high and part < self.parts:
            middle = (low + high) // 2
            low, high = (middle + 1, high) if self.lines.start(middle) < entry else (low, middle)
        return high

    cdef inline const double* row_at(self, Py_ssize_t entry) noexcept nogil:
        if self.lines.wide:
            return self.other + (<int64_t*>self.lines.places)[entry] * self.rank
        return self.other + (<int32_t*>self.lines.places)[entry] * self.rank

    cdef void gather(self, Py_ssize_t first, Py_ssize_t count, double* block) noexcept nogil:
        cdef Py_ssize_t k, p, rank = self.rank, last = self.lines.start(self.lines.rows) - 1
        cdef const double* row
        for p in range(count):
            row = self.row_at(min(first + p + FETCHED_AHEAD, last))
            prefetch(row)
            prefetch(row + rank - 1)
            row = self.row_at(first + p)
            for k in range(rank):
                block[p * rank + k] = row[k]

    cdef void product(self, Py_ssize_t line, const double* v, bint is_first, double* out,
                      double* block) noexcept nogil:
        """With the line's Hessian. The first is the gradient at v, and gathers what all share."""
        cdef Py_ssize_t k, count, first = self.lines.start(line), last = self.lines.start(line + 1)
        cdef double* image = block + self.room * self.rank
        cdef bint gathers = is_first or last - first > self.room
        for k in range(self.rank):
            out[k] = self.ridge * v[k]
        while first < last:
            count = min(last - first, self.room)
            if gathers:
                self.gather(first, count, block)
            dot_rows(image, False, v, block, count, self.rank)
            for k in range(count if is_first else 0):
                image[k] -= self.lines.entries[first + k]
            sum_rows(out, image, block, count, self.rank)
            first += count

    cdef void fit_line(self, Py_ssize_t line, double* work) noexcept nogil:
        cdef Py_ssize_t k, rank = self.rank
        cdef double count = self.lines.start(line + 1) - self.lines.start(line)
        cdef double* u = self.own + line * rank
        cdef double* gradient = work
        cdef double* scaled = work + rank
        cdef double* direction = work + 2 * rank
        cdef double* curved = work + 3 * rank
        cdef double size, length, earlier = 0, goal = 0
        cdef int step
        self.product(line, u, True, gradient, work + 4 * rank)
        for step in range(RIDGE_STEPS):
            for k in range(rank):
                scaled[k] = gradient[k] / (self.ridge + count * self.squares[k])
            if not (size := dot(gradient, scaled, rank)) > goal:
                return
            if step == 0:
                goal = RIDGE_REDUCTION * size
                copy(direction, scaled, rank)
            for k in range(rank if step else 0):
                direction[k] = scaled[k] + size / earlier * direction[k]
            self.product(line, direction, False, curved, work + 4 * rank)
            if not (length := dot(direction, curved, rank)) > 0:
                return
            length, earlier = size / length, size
            for k in range(rank):
                u[k], gradient[k] = u[k] - length * direction[k], gradient[k] - length * curved[k]

    cdef void fit_share(self, int part) noexcept nogil:
        cdef Py_ssize_t line
        for line in range(self.first_line(part), self.first_line(part + 1)):
            self.fit_line(line, self.work + part * self.length)

    cdef void residual_share(self, int part) noexcept nogil:
        cdef Py_ssize_t line, p, rank = self.rank
        for line in range(self.first_line(part), self.first_line(part + 1)):
            for p in range(self.lines.start(line), self.lines.start(line + 1)):
                self.out[p] = self.lines.entries[p] - dot(self.own + line * rank, self.row_at(p),
                                                          rank)


cdef void fit_part(void* observed, int part) noexcept nogil:
    (<Observed>observed).fit_share(part)


cdef void residual_part(void* observed, int part) noexcept nogil:
    (<Observed>observed).residual_share(part)
