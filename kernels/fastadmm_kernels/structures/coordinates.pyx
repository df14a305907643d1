"""Coordinate descent on a quadratic with a dense Hessian, beside any elementwise term."""

from libc.math cimport fabs, sqrt

from fastadmm_kernels.prox cimport Prox
from fastadmm_kernels.runtime cimport add_multiple, checkpoint, reading, uniform, writing


def descend_coordinates(hessian, Prox prox not None, x, gradient, double goal, Py_ssize_t most):
    """Move x and its gradient, until no step in a sweep is over `goal`, for unit columns.

    Each step is the least in its coordinate. It gives the sweeps and the last one's longest step.
    """
    cdef Py_ssize_t j, sweeps = 0, size = prox.size
    cdef const double* rows = reading(hessian, size * size)
    cdef double* point = writing(x, size)
    cdef double* slopes = writing(gradient, size)
    cdef double curvature, new, longest = 0
    with nogil:
        while sweeps < most and (sweeps == 0 or longest > goal):
            checkpoint()
            sweeps, longest = sweeps + 1, 0
            for j in range(size):
                if not (curvature := rows[j * size + j]) > 0:
                    continue
                new = point[j] - slopes[j] / curvature
                prox.apply(&new, uniform(1 / curvature), &new, j, 1)
                if new != point[j]:
                    add_multiple(slopes, new - point[j], rows + j * size, size)
                    longest, point[j] = max(longest, fabs(new - point[j]) * sqrt(curvature)), new
    return sweeps, longest
