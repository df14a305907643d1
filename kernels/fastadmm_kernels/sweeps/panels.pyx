"""The Gauss–Seidel sweep over the columns of dense squares, with their rows shared among threads.

A hand-off for each column would cost more than it saves. So the threads find the slopes of a
panel of columns at once, and the panel's Gram matrix corrects those as its blocks move in turn.
The iterates are those of the plain sweep.
"""

from scipy.linalg.cython_blas cimport dgemv, dsyrk

from fastadmm_kernels.linalg cimport Matrix
from fastadmm_kernels.runtime cimport Team, add_multiple, checkpoint, clear, copy, writing

import numpy as np

cdef enum:
    LINE = 8  # numbers in a cache line, so that threads do not write to the same one
    # Columns in a panel at the most. Its Gram matrix then costs about as much as two sweeps.
    WIDEST = 64

# The entries of a panel for each thread: enough to repay a hand-off, and still cached for the
# second pass.
cdef Py_ssize_t SHARE_ENTRIES = 24_000
cdef Py_ssize_t GRAMS_A_STAGE = 64  # panels between two checkpoints


def panel_threads(Py_ssize_t rows, Py_ssize_t widest_block, Team team not None):
    """How many threads pay for squares of so many rows. For one, the plain sweep is better."""
    if widest_block > WIDEST or rows >= 2**31:
        return 1
    return max(min(team.threads, rows * WIDEST // SHARE_ENTRIES), 1)


cdef class DensePanels(BlockUpdate):
    """`lines` is the transpose of the squares, in C order."""

    cdef const double* lines
    cdef int height, parts
    cdef Team team
    cdef Py_ssize_t panels, stride
    cdef Py_ssize_t* panel_of  # each block
    cdef Py_ssize_t* panel_starts  # in columns
    cdef Py_ssize_t* panel_gram_starts
    cdef double* panel_grams
    # The slopes of the open panel, and after them the other threads' parts of those.
    cdef double* slopes
    cdef double* changes  # in the open panel, which the residuals do not hold yet
    cdef double* residuals
    cdef Py_ssize_t open_panel, next_panel  # or −1 for none

    def __init__(self, offsets, Matrix columns, prox, *, lines, Team team not None, **others):
        super().__init__(offsets, columns, prox, **others)
        if self.squares is None or lines.shape != (self.size, self.squares.rows):
            raise ValueError("the lines are not those of the squares")
        if self.widest > WIDEST or not 0 < self.squares.rows < 2**31:
            raise ValueError("the blocks do not fit into panels")
        self.lines, self.height = self.hold(lines, lines.size), self.squares.rows
        self.team, self.parts = team, panel_threads(self.height, self.widest, team)
        self.stride = WIDEST + LINE
        self.slopes, self.changes = self.scratch(self.parts * self.stride), self.scratch(WIDEST)
        self.cut_panels(min(self.parts * SHARE_ENTRIES // self.height + 1, <Py_ssize_t>WIDEST))
        self.panel_grams = self.scratch(self.panel_gram_starts[self.panels])
        self.next_panel = 0
        with nogil:
            while self.next_panel < self.panels:
                checkpoint()
                self.team.run(grams_part, <void*>self, self.parts)
                self.next_panel += GRAMS_A_STAGE

    def squared_norms(self):
        """The squared norms of the columns, from the diagonals of the Gram matrices."""
        cdef Py_ssize_t i, panel, width
        norms = np.empty(self.size)
        cdef double* out = writing(norms, self.size)
        for panel in range(self.panels):
            width = self.width_of(panel)
            for i in range(width):
                out[self.panel_starts[panel] + i] = self.panel_grams[
                    self.panel_gram_starts[panel] + i * (width + 1)
                ]
        return norms

    cdef int cut_panels(self, Py_ssize_t width) except -1:
        """A panel has whole blocks: as many as fit in this width, and at least one."""
        cdef Py_ssize_t k, first = 0
        self.panel_of = self.index_scratch(self.blocks)
        self.panel_starts = self.index_scratch(self.blocks + 1)
        self.panel_gram_starts = self.index_scratch(self.blocks + 1)
        for k in range(self.blocks):
            self.panel_of[k] = self.panels
            if k + 1 == self.blocks or self.offsets[k + 2] - first > width:
                self.panel_gram_starts[self.panels + 1] = (
                    self.panel_gram_starts[self.panels] + (self.offsets[k + 1] - first) ** 2
                )
                self.panels += 1
                self.panel_starts[self.panels] = first = self.offsets[k + 1]
        return 0

    cdef int width_of(self, Py_ssize_t panel) noexcept nogil:
        return self.panel_starts[panel + 1] - self.panel_starts[panel]

    cdef double* columns_of(self, Py_ssize_t panel) noexcept nogil:
        return <double*>self.lines + self.panel_starts[panel] * self.height

    cdef void find_grams(self, int part) noexcept nogil:
        """For one stage. Row i of a Gram matrix is written from entry i on."""
        cdef Py_ssize_t panel = self.next_panel + part
        cdef double one = 1, zero = 0
        cdef int width
        while panel < min(self.next_panel + GRAMS_A_STAGE, self.panels):
            width = self.width_of(panel)
            dsyrk("L", "T", &width, &self.height, &one, self.columns_of(panel), &self.height, &zero,
                  self.panel_grams + self.panel_gram_starts[panel], &width)
            panel += self.parts

    cdef void turn_to(self, Py_ssize_t panel) noexcept nogil:
        """Bring the residuals up to date, and find the slopes of this panel unless it is −1."""
        cdef int part
        self.next_panel = panel
        self.team.run(turn_part, <void*>self, self.parts)
        for part in range(1, self.parts):
            add_multiple(self.slopes, 1.0, self.slopes + part * self.stride, WIDEST)
        clear(self.changes, WIDEST)
        self.open_panel = panel

    cdef void turn_share(self, int part) noexcept nogil:
        cdef Py_ssize_t j, top = <Py_ssize_t>self.height * part // self.parts
        cdef int count = <Py_ssize_t>self.height * (part + 1) // self.parts - top, width, unit = 1
        cdef double* residuals = self.residuals + top
        cdef double* slopes = self.slopes + part * self.stride
        cdef double one = 1
        for j in range(self.width_of(self.open_panel) if self.open_panel >= 0 else 0):
            if self.changes[j] != 0:
                add_multiple(residuals, self.changes[j],
                             self.columns_of(self.open_panel) + j * self.height + top, count)
        clear(slopes, WIDEST)
        if self.next_panel >= 0:
            width = self.width_of(self.next_panel)
            dgemv("T", &count, &width, &one, self.columns_of(self.next_panel) + top, &self.height,
                  residuals, &unit, &one, slopes, &unit)

    cdef int add_squares_slope(self, Py_ssize_t k, Point* point, double* slope) except -1 nogil:
        if self.residuals == NULL:  # outside a sweep
            return BlockUpdate.add_squares_slope(self, k, point, slope)
        if self.panel_of[k] != self.open_panel:
            self.turn_to(self.panel_of[k])
        cdef Py_ssize_t first = self.offsets[k] - self.panel_starts[self.open_panel]
        add_multiple(slope, 1.0, self.slopes + first, self.offsets[k + 1] - self.offsets[k])
        return 0

    cdef int move_squares(self, Py_ssize_t k, Point* point, const double* change) except -1 nogil:
        cdef Py_ssize_t i, width = self.width_of(self.open_panel)
        cdef Py_ssize_t first = self.offsets[k] - self.panel_starts[self.open_panel]
        cdef Py_ssize_t last = self.offsets[k + 1] - self.panel_starts[self.open_panel]
        cdef const double* gram = self.panel_grams + self.panel_gram_starts[self.open_panel]
        copy(self.changes + first, change, last - first)
        for i in range(first, last):
            add_multiple(self.slopes + last, self.changes[i], gram + i * width + last, width - last)
        return 0

    cdef int sweep(self, Point* point) except -1 nogil:
        self.residuals, self.open_panel = point.augmented_y + self.columns.rows, -1
        try:
            BlockUpdate.sweep(self, point)
        finally:
            self.turn_to(-1)
            self.residuals = NULL
        return 0


cdef void grams_part(void* update, int part) noexcept nogil:
    (<DensePanels>update).find_grams(part)


cdef void turn_part(void* update, int part) noexcept nogil:
    (<DensePanels>update).turn_share(part)
