"""Passes along a chain of differences."""

from libc.math cimport copysign, fabs

from fastadmm_kernels.runtime cimport (
    Values, as_values, at, clip, indices_of, reading, writing, zero_indices,
)

import numpy as np

cdef double LINK_ERROR = 1e-6  # relative; a ramp's differences lose as many digits as it is long
cdef double PLACE_ERROR = 0.2  # in a place that is read from the squares


def read_links(of_ramp, of_squares, of_signs, Py_ssize_t columns):
    """The link of each row, or `None`. The last product becomes the rows' scales.

    The products are with k, k² and −½(−1)ᵏ, so s(x[j + 1] − x[j]) gives s, (2j + 1)s and (−1)ʲs.
    """
    cdef Py_ssize_t i, j, rows = len(of_ramp)
    cdef const double* ramp = reading(of_ramp, rows)
    cdef const double* squares = reading(of_squares, rows)
    cdef double* scales = writing(of_signs, rows)
    cdef double place
    found = zero_indices(rows)
    cdef Py_ssize_t* places = indices_of(found, rows)
    for i in range(rows):
        if ramp[i] == 0 and squares[i] == 0 and scales[i] == 0:
            continue
        place = 0.5 * (squares[i] / copysign(scales[i], ramp[i]) - 1)
        if not -0.5 < place < columns - 1.5:
            return None
        places[i] = j = <Py_ssize_t>(place + 0.5)
        scales[i] = -scales[i] if j & 1 else scales[i]
        if not (fabs(place - j) < PLACE_ERROR
                and fabs(ramp[i] - scales[i]) <= LINK_ERROR * fabs(scales[i])):
            return None
    return found


def link_shares(x, centre, curvature, weights):
    """Each link's multiplier over its weight, at the prox x. It is the sign of x's jump, if any.

    So rounding in the running sum goes no further than the next jump.
    """
    cdef Py_ssize_t j, size = len(x)
    cdef const double* point = reading(x, size)
    cdef const double* data = reading(centre, size)
    cdef const double* limits = reading(weights, size - 1)
    cdef Values curvatures = as_values(curvature, size)
    shares = np.empty(size - 1)
    cdef double* out = writing(shares, size - 1)
    cdef double total = 0
    for j in range(size - 1):
        total += at(curvatures, j) * (point[j] - data[j])
        if point[j + 1] != point[j]:
            total = copysign(limits[j], point[j + 1] - point[j])
        out[j] = clip(total / limits[j], -1.0, 1.0) if limits[j] else 0.0
    return shares
