"""A function of a symmetric matrix to first order, around a matrix whose eigenvectors V are known.

The derivative along M is V(S ∘ VᵀMV)Vᵀ, where S holds the divided differences of the function.
That is WVᵀ + VWᵀ, where W = V(U ∘ VᵀMV) and U is the upper triangle of S with half its diagonal.
It only corrects an exact value, so single precision does for it.
"""

from libc.math cimport sqrt
from scipy.linalg.cython_blas cimport dsdot, sgemm, ssyr2k

from fastadmm_kernels.runtime cimport (
    SINGLE_BLAS_WORK, Kernel, Team, address, clip, reading, writing,
)

import numpy as np

cdef enum:
    PANEL = 128  # columns of U at a time; narrower ones skip more of its zeros, but slow BLAS
    TILE = 16  # rows that are mirrored together, so that whole cache lines are written


cdef class Linearisation(Kernel):
    """Around `anchor`, whose eigenvalues rise. `set_slopes` and `measure` precede `evaluate`."""

    cdef int order, resting, parts
    cdef Team team
    cdef const double* anchor
    cdef const double* image
    cdef float* vectors
    cdef float* slopes  # the columns of U, but for the first `resting`, which are zero
    cdef float* move  # M, and then the derivative along it
    cdef float* moved  # MV, and then W
    cdef float* turned  # a panel of U ∘ VᵀMV for each thread
    cdef double* squares
    cdef const double* point
    cdef double* out

    def __init__(self, anchor, image, vectors, Py_ssize_t resting, Team team not None):
        """The function is constant on the first `resting` eigenvalues."""
        cdef Py_ssize_t n = len(anchor)
        if not 0 <= resting <= n < 30_000 or vectors.shape != (n, n):
            raise ValueError("the eigenvectors do not fit the matrix")
        self.order, self.resting, self.team = n, resting, team
        self.anchor, self.image = self.hold(anchor, n * n), self.hold(image, n * n)
        self.held.append(columns := np.ascontiguousarray(vectors.T, np.float32))
        self.vectors = <float*>address(columns, "f", sizeof(float), n * n, False)
        self.parts = team.parts_for((SINGLE_BLAS_WORK * (n - resting) + 1) * n * n)
        self.slopes, self.moved = self.singles(n * (n - resting)), self.singles(n * (n - resting))
        self.move, self.turned = self.singles(n * n), self.singles(self.parts * n * PANEL)
        self.squares = self.scratch(self.parts)

    cdef float* singles(self, Py_ssize_t count) except NULL:
        return <float*>self.allocate(count * sizeof(float))

    def set_slopes(self, values, images, ahead, images_ahead):
        """From the function, of slope 0 to 1, at the eigenvalues and a little ahead of them."""
        cdef Py_ssize_t i, j, n = self.order
        cdef const double* near = reading(values, n)
        cdef const double* near_images = reading(images, n)
        cdef const double* far = reading(ahead, n)
        cdef const double* far_images = reading(images_ahead, n)
        cdef float* column
        with nogil:
            for j in range(self.resting, n):
                column = self.slopes + (j - self.resting) * n
                for i in range(j + 1):
                    column[i] = clip((far_images[j] - near_images[i]) / (far[j] - near[i] + 1e-300),
                                     0, 1)
                column[j] *= 0.5

    def measure(self, point):
        """Take M as the way to this symmetric matrix, and give its Frobenius norm."""
        self.point = reading(point, self.order * self.order)
        with nogil:
            self.team.run(measure_part, <void*>self, self.parts)
        return sqrt(sum([self.squares[part] for part in range(self.parts)]))

    def evaluate(self, out):
        """Write the value at the point that was measured last. It can be done once."""
        self.out = writing(out, self.order * self.order)
        with nogil:
            self.team.run(turn_part, <void*>self, self.parts)
            self.team.run(add_part, <void*>self, self.parts)

    cdef void measure_share(self, int part) noexcept nogil:
        cdef Py_ssize_t i, j
        cdef int n = self.order, unit = 1
        cdef double squares = 0
        for i in range(n * part // self.parts, n * (part + 1) // self.parts):
            for j in range(i * n, (i + 1) * n):
                self.move[j] = self.point[j] - self.anchor[j]
            squares += dsdot(&n, self.move + i * n, &unit, self.move + i * n, &unit)
        self.squares[part] = squares

    cdef int column_cut(self, int part) noexcept nogil:
        """Column j of W costs n + 2j, so the first j cost (j + n/2)², less a constant."""
        cdef double half = 0.5 * self.order, share = <double>part / self.parts
        cdef double least = (self.resting + half) ** 2, most = (self.order + half) ** 2
        return <int>(sqrt(least + share * (most - least)) - half + 0.5)

    cdef void turn_share(self, int part) noexcept nogil:
        cdef int n = self.order, first = self.column_cut(part), last = self.column_cut(part + 1)
        cdef int i, j, height, width = last - first
        cdef float* turned = self.turned + part * n * PANEL
        cdef float* moved = self.moved + (first - self.resting) * n
        cdef const float* slopes = self.slopes + (first - self.resting) * n
        cdef float one = 1, zero = 0
        sgemm("N", "N", &n, &width, &n, &one, self.move, &n, self.vectors + first * n, &n, &zero,
              moved, &n)
        while first < last:
            width = (last - first) // ((last - first + PANEL - 1) // PANEL)
            height = first + width
            sgemm("T", "N", &height, &width, &n, &one, self.vectors, &n, moved, &n, &zero, turned,
                  &n)
            for j in range(width):
                for i in range(j * n, j * n + height):
                    turned[i] *= slopes[i]
            sgemm("N", "N", &n, &width, &height, &one, self.vectors, &n, turned, &n, &zero, moved,
                  &n)
            first, moved, slopes = height, moved + width * n, slopes + width * n

    cdef int area_cut(self, int part) noexcept nogil:
        return <int>(self.order * sqrt(<double>part / self.parts))

    cdef void add_share(self, int part) noexcept nogil:
        """Rows of the lower triangle, and their mirror image."""
        cdef int n = self.order, first = self.area_cut(part), last = self.area_cut(part + 1)
        cdef int i, j, top = first, count = last - first, depth = n - self.resting
        cdef float* vectors = self.vectors + self.resting * n
        cdef float* rows = self.move + first * n
        cdef float one = 1, zero = 0
        ssyr2k("U", "N", &count, &depth, &one, self.moved + first, &n, vectors + first, &n, &zero,
               rows + first, &n)
        if first:
            sgemm("N", "T", &first, &count, &depth, &one, self.moved, &n, vectors + first, &n,
                  &zero, rows, &n)
            sgemm("N", "T", &first, &count, &depth, &one, vectors, &n, self.moved + first, &n, &one,
                  rows, &n)
        while top < last:
            for i in range(top, min(top + TILE, last)):
                for j in range(i * n, i * n + i + 1):
                    self.out[j] = self.image[j] + self.move[j]
            for j in range(min(top + TILE, last)):
                for i in range(max(top, j + 1), min(top + TILE, last)):
                    self.out[j * n + i] = self.out[i * n + j]
            top += TILE


cdef void measure_part(void* tangent, int part) noexcept nogil:
    (<Linearisation>tangent).measure_share(part)


cdef void turn_part(void* tangent, int part) noexcept nogil:
    (<Linearisation>tangent).turn_share(part)


cdef void add_part(void* tangent, int part) noexcept nogil:
    (<Linearisation>tangent).add_share(part)
