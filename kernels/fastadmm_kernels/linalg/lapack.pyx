"""The LAPACK calls that NumPy lacks, and for which SciPy would hold the GIL."""

from libc.math cimport INFINITY, log
from scipy.linalg.cython_lapack cimport dpotrf, dpotri, ssyevd

import numpy as np


def rough_eigh(matrix):
    """As `numpy.linalg.eigh`, but computed in single precision."""
    vectors = np.array(matrix, np.float32, order="C")
    cdef int n = len(vectors), failure = 0, room = 1 + 70 * n + 2 * n * n, index_room = 3 + 5 * n
    if vectors.shape != (n, n) or not 0 < n < 30_000:
        raise ValueError("the matrix must be square, and of an order that LAPACK can index")
    values = np.empty(n, np.float32)
    cdef float[:, ::1] a = vectors
    cdef float[::1] w = values, work = np.empty(room, np.float32)
    cdef int[::1] indices = np.empty(index_room, np.intc)
    with nogil:
        ssyevd("V", "L", &n, &a[0, 0], &n, &w[0], &work[0], &room, &indices[0], &index_room,
               &failure)
    if failure:
        raise np.linalg.LinAlgError("the eigenvalues did not converge")
    return values, vectors.T


def log_det_in_place(double[:, ::1] matrix, bint inverts):
    """−∞ unless it is positive definite. With `inverts`, the upper triangle gets the inverse."""
    cdef int i, n = matrix.shape[0], failure = 0
    cdef double total = 0
    if matrix.shape[1] != n or not n:
        raise ValueError("the matrix must be square")
    with nogil:
        dpotrf("L", &n, &matrix[0, 0], &n, &failure)
        for i in range(0 if failure else n):
            total += 2 * log(matrix[i, i])
        if inverts and not failure:
            dpotri("L", &n, &matrix[0, 0], &n, &failure)
    return -INFINITY if failure or total != total else total
