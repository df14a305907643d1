"""The logistic loss with its two derivatives, from one exponential a row."""

from libc.math cimport exp, fabs, log1p

from fastadmm_kernels.runtime cimport MARGIN_WORK, Team, reading, writing

import numpy as np

cdef double LEAST_CURVATURE = 1e-10

cdef enum:
    SHARED_ROWS = 32  # each at most doubles the product, so it stays far from overflow


cdef struct Job:
    const double* image
    const double* labels
    const double* weights
    double* slopes
    double* curvatures
    double* values
    Py_ssize_t rows
    int parts


def logistic(image, labels, weights, Team team not None):
    """Σ weights·log(1 + exp(−labels·image)), and its slope and curvature in each row."""
    cdef Py_ssize_t m = len(image)
    cdef int parts = team.pieces_for(0.25 * MARGIN_WORK * m)
    slopes, curvatures, values = np.empty(m), np.empty(m), np.zeros(parts)
    cdef Job job = Job(reading(image, m), reading(labels, m), reading(weights, m),
                       writing(slopes, m), writing(curvatures, m), writing(values, parts), m, parts)
    with nogil:
        team.run(logistic_part, &job, parts)
    return float(values.sum()), slopes, curvatures


cdef void logistic_part(void* context, int part) noexcept nogil:
    cdef Job* job = <Job*>context
    cdef double margin, small, share, growth = 0, value = 0
    cdef Py_ssize_t i, last = job.rows * (part + 1) // job.parts
    for i in range(job.rows * part // job.parts, last):
        margin = job.labels[i] * job.image[i]
        small = exp(-fabs(margin))
        share = 1 / (1 + small)
        # Rows of one weight share a logarithm: growth is Π(1 + small) − 1, with no cancellation.
        growth = small + growth * (1 + small)
        value += job.weights[i] * 0.5 * (fabs(margin) - margin)
        if i + 1 == last or i % SHARED_ROWS == 0 or job.weights[i + 1] != job.weights[i]:
            value, growth = value + job.weights[i] * log1p(growth), 0
        job.slopes[i] = -job.weights[i] * job.labels[i] * share * max(small, <double>(margin <= 0))
        job.curvatures[i] = job.weights[i] * max(small * share * share, LEAST_CURVATURE)
    job.values[part] = value
