"""The interface of a factorised matrix, with its diagonal and dense forms."""

from cpython.exc cimport PyErr_CheckSignals
from scipy.linalg.cython_blas cimport dtrsv

from fastadmm_kernels.base cimport Kernel, writing
from fastadmm_kernels.panels cimport Panel, eliminate
from fastadmm_kernels.team cimport Team
from fastadmm_kernels.vectors cimport add_multiple, dot

# Up to this order, plain loops beat the call into BLAS.
cdef Py_ssize_t SMALL_ORDER = 96
cdef int PANEL_WIDTH = 128


cdef class Factor(Kernel):
    """The identity, and the base of all other factors."""

    def __init__(self, Py_ssize_t size):
        self.size = size

    cdef int solve(self, double* b) except -1 nogil:
        """Overwrite b with the solution."""
        return 0

    def solve_in_place(self, b):
        cdef double* data = writing(b, self.size)
        with nogil:
            self.solve(data)


cdef class DiagonalFactor(Factor):
    """Reads `inverse` at each solve, so its owner may change it in place."""

    cdef const double* inverse

    def __init__(self, inverse):
        super().__init__(len(inverse))
        self.inverse = self.hold(inverse, self.size)

    cdef int solve(self, double* b) except -1 nogil:
        cdef Py_ssize_t i
        for i in range(self.size):
            b[i] *= self.inverse[i]
        return 0


cdef class Cholesky(Factor):
    """RᵀR, computed in place in the upper triangle of a C-ordered array."""

    cdef double* triangle
    cdef double* inverse_diagonal

    def __init__(self, matrix):
        super().__init__(len(matrix))
        self.triangle = self.share(matrix, self.size * self.size)
        self.inverse_diagonal = self.scratch(self.size)

    def factor(self, Team team not None):
        """Factor what the array now holds. False if that is not positive definite."""
        cdef int first = 0, n = self.size
        cdef bint positive = True
        cdef Py_ssize_t i
        while positive and first < n:
            with nogil:
                positive = eliminate(team, Panel(self.triangle, n, n, n), first,
                                     min(PANEL_WIDTH, n - first))
            first += PANEL_WIDTH
            PyErr_CheckSignals()
        for i in range(n):
            self.inverse_diagonal[i] = 1 / self.triangle[i * self.size + i]
        return positive

    cdef int solve(self, double* b) except -1 nogil:
        cdef int n = self.size, stride = 1
        cdef Py_ssize_t i
        if n > SMALL_ORDER:
            dtrsv("L", "N", "N", &n, self.triangle, &n, b, &stride)
            dtrsv("L", "T", "N", &n, self.triangle, &n, b, &stride)
            return 0
        for i in range(n):
            b[i] *= self.inverse_diagonal[i]
            add_multiple(b + i + 1, -b[i], self.triangle + i * n + i + 1, n - i - 1)
        for i in range(n - 1, -1, -1):
            b[i] -= dot(self.triangle + i * n + i + 1, b + i + 1, n - i - 1)
            b[i] *= self.inverse_diagonal[i]
        return 0
