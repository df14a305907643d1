"""Chosen columns of a dense matrix, with their rows weighted. The column past the last is ones."""

from fastadmm_kernels.runtime cimport Kernel, Team, add_multiple, copy, prefetch, reading, writing

import numpy as np

cdef enum:
    STRIPE = 8  # rows of a C-ordered matrix that are read together, to fill whole cache lines
    TILE_ROWS = 512
    TILE_COLUMNS = 32


cdef int check_chosen(chosen, Py_ssize_t width) except -1:
    if len(chosen) and not 0 <= chosen.min() <= chosen.max() <= width:
        raise ValueError("a chosen column lies outside the matrix")
    return 0


cdef class DenseColumns(Kernel):
    """diag(roots)·(array − 1·meansᵀ), in the chosen columns. Either vector may be `None`."""

    def __init__(self, array, chosen, means, roots):
        self.rows, self.width = array.shape
        self.count, self.by_rows = len(chosen), not array.flags.f_contiguous
        check_chosen(chosen, self.width)
        self.entries = self.hold(array if self.by_rows else array.T, array.size)
        self.chosen = self.hold_indices(chosen, self.count)
        self.means = <const double*>NULL if means is None else self.hold(means, self.width)
        self.roots = <const double*>NULL if roots is None else self.hold(roots, self.rows)

    cdef void gather(self, Py_ssize_t top, Py_ssize_t left, Panel out) noexcept nogil:
        """Fill `out` with the part whose corner is at (top, left)."""
        cdef Py_ssize_t i, k, j, stripe, first, following, step = out.stride
        cdef double* column
        for stripe in range((out.rows + STRIPE - 1) // STRIPE * self.by_rows):
            first = stripe * STRIPE
            for k in range(out.columns):
                j = self.chosen[left + k]
                for i in range(first, min(first + STRIPE, out.rows) * (j < self.width)):
                    out.data[k * step + i] = self.entries[(top + i) * self.width + j]
        for k in range(out.columns):
            j, column = self.chosen[left + k], out.data + k * step
            if j < self.width and not self.by_rows:
                # The processor does not foresee the jump from one column to the next.
                following = self.chosen[min(left + k + 1, self.count - 1)]
                for i in range(out.rows // STRIPE * (following < self.width)):
                    prefetch(self.entries + following * self.rows + top + i * STRIPE)
                copy(column, self.entries + j * self.rows + top, out.rows)
            if j == self.width:
                for i in range(out.rows):
                    column[i] = 1
            elif self.means != NULL:
                for i in range(out.rows):
                    column[i] -= self.means[j]
            if self.roots != NULL:
                for i in range(out.rows):
                    column[i] *= self.roots[top + i]

    def block(self, Team team not None):
        """The columns as an array in Fortran order."""
        out = np.empty((self.count, self.rows))
        cdef Share share = Share(<void*>self, NULL, writing(out, out.size), NULL,
                                 team.pieces_for(0.25 * out.size))
        with nogil:
            team.run(block_part, &share, share.parts)
        return out.T

    def multiply(self, x, Team team not None):
        cdef int parts = team.parts_for(0.25 * self.rows * self.count)
        out, tiles = np.zeros(self.rows), np.empty(parts * TILE_ROWS * TILE_COLUMNS)
        cdef Share share = Share(<void*>self, reading(x, self.count), writing(out, self.rows),
                                 writing(tiles, len(tiles)), parts)
        with nogil:
            team.run(multiply_part, &share, parts)
        return out


cdef struct Share:
    void* columns
    const double* x
    double* out
    double* tiles
    int parts


cdef void block_part(void* context, int part) noexcept nogil:
    cdef Share* share = <Share*>context
    cdef Py_ssize_t rows = (<DenseColumns>share.columns).rows
    cdef Py_ssize_t count = (<DenseColumns>share.columns).count
    cdef Py_ssize_t left = count * part // share.parts, right = count * (part + 1) // share.parts
    (<DenseColumns>share.columns).gather(
        0, left, Panel(share.out + left * rows, rows, right - left, rows)
    )


cdef void multiply_part(void* context, int part) noexcept nogil:
    cdef Share* share = <Share*>context
    cdef Py_ssize_t rows = (<DenseColumns>share.columns).rows
    cdef Py_ssize_t count = (<DenseColumns>share.columns).count
    cdef Py_ssize_t top = rows * part // share.parts, bottom = rows * (part + 1) // share.parts
    cdef Py_ssize_t k
    cdef Panel tile = Panel(share.tiles + part * TILE_ROWS * TILE_COLUMNS, 0, 0, TILE_ROWS)
    while top < bottom:
        tile.rows = min(bottom - top, TILE_ROWS)
        for k in range(count):
            if k % TILE_COLUMNS == 0:
                tile.columns = min(count - k, TILE_COLUMNS)
                (<DenseColumns>share.columns).gather(top, k, tile)
            add_multiple(share.out + top, share.x[k], tile.data + k % TILE_COLUMNS * TILE_ROWS,
                         tile.rows)
        top += TILE_ROWS
