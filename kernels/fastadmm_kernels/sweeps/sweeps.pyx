"""The base of the methods that sweep over groups of blocks, and two of those methods."""

from libc.math cimport INFINITY, sqrt

from fastadmm_kernels.admm cimport Anderson
from fastadmm_kernels.runtime cimport (
    Kernel, Team, add_multiple, checkpoint, collect_deferred, copy, dot, shield,
)

import numpy as np

# Iterations; reading the clock in each would slow small problems.
cdef Py_ssize_t CHECKPOINT_PERIOD = 16


cdef class Sweep(Kernel):
    """Owns the iterate. `state` is x, y, y + ρr, and `extra`, joined.

    All of them are linear in the point, so acceleration mixes them without a product.
    """

    def __init__(self, list updates, Py_ssize_t rows, Py_ssize_t all_rows, Team team not None, *,
                 Py_ssize_t extra=0, int parts=1):
        self.count, self.updates = len(updates), self.hold_kernels(updates, BlockUpdate)
        self.starts = self.index_scratch(self.count + 1)
        for k, update in enumerate(updates):
            fits = (<BlockUpdate>update).columns.rows == rows and update.rows in (rows, all_rows)
            if not fits or all_rows < rows:
                raise ValueError("a group does not fit the rows")
            self.starts[k + 1] = self.starts[k] + update.size
            self.work_size = max(self.work_size, update.work_size)
        self.size, self.rows, self.all_rows = self.starts[self.count], rows, all_rows
        self.length = self.size + rows + all_rows + extra
        self.state, self.subgradient = np.zeros(self.length), np.zeros(self.size)
        self.x, self.y, self.augmented_y, self.extra = np.split(
            self.state, np.cumsum([self.size, rows, all_rows])
        )
        self.x_data = self.share(self.state, self.length)
        self.y_data = self.x_data + self.size
        self.augmented_data = self.y_data + rows
        self.subgradient_data = self.share(self.subgradient, self.size)
        self.team, self.parts = team, max(parts, 1)
        self.work = self.scratch(self.parts * self.work_size)
        self.rho = self.dual_step = self.listing_margin = 1.0
        self.residual, self.errors = INFINITY, []

    def accelerate(self, Anderson accelerator):
        if accelerator is not None and accelerator.size != self.length:
            raise ValueError("the accelerator does not fit the state")
        if accelerator is not None and self.before == NULL:
            self.before = self.scratch(self.length)
        self.accelerator = accelerator

    def advance(self, Py_ssize_t count, double goal=-1):
        """Take `count` iterations, or fewer once the residual is below `goal`; say how many.

        The last one is not accelerated, and leaves `subgradient` to go with its x.
        """
        cdef Py_ssize_t taken = 0
        with nogil:
            while taken < count:
                taken += 1
                if taken % CHECKPOINT_PERIOD == 0:
                    checkpoint()
                self.reporting = taken == count
                if self.accelerator is not None and taken == 1:
                    copy(self.before, self.x_data, self.length)
                self.residual = sqrt(self.iterate())
                if self.residual <= goal:
                    count = min(count, taken + 1)
                if self.accelerator is not None:
                    self.accelerator.advance_from(self.before, self.x_data, taken + 1 < count)
        return taken

    def full_sweep(self):
        """One iteration, which lists in each group the blocks that move or nearly do."""
        self.visit, self.reporting = ALL_AND_LIST, True
        try:
            with nogil:
                self.residual = sqrt(self.iterate())
        finally:
            self.visit = ALL

    def advance_active(self, Py_ssize_t count):
        """Iterations in which only the listed blocks move."""
        cdef Py_ssize_t _
        self.visit, self.reporting = ACTIVE, False
        try:
            with nogil:
                for _ in range(count):
                    self.residual = sqrt(self.iterate())
        finally:
            self.visit = ALL

    cdef Point point(self, Py_ssize_t update, double* x, int part) noexcept nogil:
        cdef Py_ssize_t start = self.starts[update]
        cdef Point point
        point.x, point.augmented_y = x + start, self.augmented_data
        point.subgradient = self.subgradient_data + start if self.reporting else NULL
        point.work, point.rho, point.moved = self.work + part * self.work_size, self.rho, 0.0
        point.visit, point.listing_margin = self.visit, self.listing_margin
        return point

    cdef double sweep(self, double* x, Py_ssize_t first, Py_ssize_t last) except -1 nogil:
        """Sweep these groups in turn, and give the sum of β·(change in x)²."""
        cdef double moved = 0
        cdef Py_ssize_t k
        cdef Point point
        for k in range(first, last):
            point = self.point(k, x, 0)
            (<BlockUpdate>self.updates[k]).sweep(&point)
            moved += point.moved
        return moved

    cdef double update_multiplier(self, Py_ssize_t first, Py_ssize_t last) noexcept nogil:
        """y ← y + τρr in these rows. Gives the sum of ρr²."""
        cdef double* y = self.y_data
        cdef double* augmented_y = self.augmented_data
        cdef double[256] excess
        cdef double total = 0, tau = self.dual_step
        cdef Py_ssize_t i, count
        while first < last:
            count = min(last - first, 256)
            for i in range(count):
                excess[i] = augmented_y[first + i] - y[first + i]
            add_multiple(y + first, tau, excess, count)
            add_multiple(augmented_y + first, tau, excess, count)
            total += dot(excess, excess, count)
            first += count
        return total / self.rho

    cdef double iterate(self) except -1 nogil:
        """One iteration. Gives the square of its length."""
        raise TypeError("Sweep is abstract")

    cdef int step_share(self, int part) except -1 nogil:
        """Take the steps of one thread's blocks."""
        raise TypeError("this sweep has no threads")

    cdef int step_in_threads(self) except -1 nogil:
        if self.parts == 1:
            return self.step_share(0)
        self.team.run(step_part, <void*>self, self.parts)
        if self.has_errors:
            with gil:
                error, self.errors, self.has_errors = self.errors[0], [], False
                raise error
        return 0


cdef void step_part(void* sweep, int part) noexcept nogil:
    shield(1)
    (<Sweep>sweep).step_share(part)
    shield(-1)
    if collect_deferred(<void*>(<Sweep>sweep).errors):
        (<Sweep>sweep).has_errors = True


cdef class GaussSeidel(Sweep):
    """The first `together` groups touch no row in common, so threads may share them."""

    def __init__(self, list updates, Py_ssize_t rows, Py_ssize_t all_rows, Team team not None, *,
                 Py_ssize_t together=0, int parts=1):
        super().__init__(updates, rows, all_rows, team, parts=parts)
        self.together = min(together, self.count) if self.parts > 1 else 0
        self.moves, self.relaxation = self.scratch(self.parts), 1.0

    cdef int step_share(self, int part) except -1 nogil:
        cdef Py_ssize_t k
        cdef Point point
        self.moves[part] = 0
        for k in range(self.together * part // self.parts,
                       self.together * (part + 1) // self.parts):
            point = self.point(k, self.x_data, part)
            (<BlockUpdate>self.updates[k]).sweep(&point)
            self.moves[part] += point.moved
        return 0

    cdef double iterate(self) except -1 nogil:
        cdef Py_ssize_t i, swept = self.together
        cdef double excess, moved = 0
        if swept:
            self.step_in_threads()
            for i in range(self.parts):
                moved += self.moves[i]
        if self.relaxation == 1 or self.count == 0:
            moved += self.sweep(self.x_data, swept, self.count)
        else:  # over-relaxing the first group is moving y before the others see it
            moved += self.sweep(self.x_data, swept, 1)
            for i in range(self.rows):
                excess = (self.relaxation - 1) * (self.augmented_data[i] - self.y_data[i])
                self.y_data[i] += excess
                self.augmented_data[i] += excess
            moved += self.sweep(self.x_data, max(swept, 1), self.count)
        self.dual_change = self.update_multiplier(0, self.rows)
        return moved + self.dual_change


cdef class Smoothed(Sweep):
    """Zhang and Luo's iteration. `extra` is z, which the groups read as the centre of a square."""

    cdef public double smoothing
    cdef double* centres

    def __init__(self, list updates, Py_ssize_t rows, Team team, centres):
        super().__init__(updates, rows, rows, team, extra=len(centres))
        self.centres, self.smoothing = self.share(centres, self.size), 1.0

    cdef double iterate(self) except -1 nogil:
        cdef double* z = self.augmented_data + self.all_rows
        cdef double length = self.update_multiplier(0, self.rows)
        cdef Py_ssize_t i
        copy(self.centres, z, self.size)
        length += self.sweep(self.x_data, 0, self.count)
        for i in range(self.size):
            z[i] += self.smoothing * (self.x_data[i] - z[i])
        return length
